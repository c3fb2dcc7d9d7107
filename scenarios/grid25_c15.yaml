# The paper's largest grid under its largest cluster, emulated.
topology:
  grid: 25x25
controllers:
  count: 15
traffic:
  arrivals: poisson
  preload: auto
  requests: 1000
  rate: 25/s
