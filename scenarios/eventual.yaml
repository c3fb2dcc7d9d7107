# The other baseline: nothing ever waits, and nothing bounds how stale a view can be.
topology:
  grid: 5x5
controllers:
  delay:               # one way, from each row's controller to each column's
    - [0, 5ms, 20ms]
    - [5ms, 0, 15ms]
    - [20ms, 15ms, 0]
  jitter: 1ms
consistency:
  model: eventual
  anti_entropy: 1s     # how often each controller compares digests with one peer
traffic:
  arrivals: poisson
  preload: auto
  requests: 500
