# The paper's grid at a middle level: each controller decides 17 requests alone, then all synchronise.
name: grid10_cl5
seed: 1
topology:
  grid: 10x10
  capacity: 1Gbps
controllers:
  count: 3
  delay: 5ms
consistency:
  model: execution_credits
  level: 5
  sync: any
baselines: [strong]
traffic:
  arrivals: poisson
  preload: auto
  requests: 1000
  rate: 50/s
  bandwidth: [1Mbps, 10Mbps]
  via: packet_in
