# Algorithm 1 holds suboptimality near 1%: it tightens under the heavy flows and relaxes under the light ones.
# The report's timeline shows the level. Try --set consistency.adapt.policy=pid, or learned.
topology:
  grid: 5x5
consistency:
  level: 7
  adapt: {policy: threshold, target: 1%, window: 200}
traffic:
  arrivals: poisson
  preload: auto
  rate: 100/s
  lifetime: 10s
  phases:
    - {requests: 2000, bandwidth: [30Mbps, 120Mbps]}
    - {requests: 3000, bandwidth: [1Mbps, 5Mbps]}
