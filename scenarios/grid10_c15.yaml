# The paper's largest cluster, emulated.
topology:
  grid: 10x10
controllers:
  count: 15
traffic:
  arrivals: poisson
  preload: auto
  requests: 1000
  rate: 25/s
