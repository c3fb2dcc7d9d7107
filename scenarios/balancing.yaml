# The load balancer: three servers of unequal capacity, and two groups of hosts that are busy in turn.
topology:
  grid: 3x3
controllers:
  count: 3
  delay: 5ms
consistency:
  level: 5
balancing:
  servers: {s1: 400Mbps, s5: 200Mbps, s9: 200Mbps}
traffic:
  requests: 1000
  rate: 50/s
  arrivals: poisson
  lifetime: 1s
  preload: auto
  waves:
    - {from: [s1, s2, s4], period: 10s, peak_at: 2.5s}
    - {from: [s6, s8, s9], period: 10s, peak_at: 7.5s}
