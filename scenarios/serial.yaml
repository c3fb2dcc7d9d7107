# One controller decides everything. This is what every run's oracle does: the best paths, and no peers to wait for.
topology:
  grid: 5x5
consistency:
  model: serial
traffic:
  arrivals: poisson
  preload: auto
  requests: 500
