# The paper's largest grid, emulated.
topology:
  grid: 25x25
controllers:
  count: 3
traffic:
  arrivals: poisson
  preload: auto
  requests: 1000
  rate: 25/s
