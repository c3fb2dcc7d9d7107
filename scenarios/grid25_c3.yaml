# The paper's largest grid, emulated.
topology:
  grid: 25x25
controllers:
  count: 3
traffic:
  requests: 1000
  rate: 25/s
