# GEANT's controllers at the three best places, with every switch as far from each as light in fibre makes it.
topology:
  topohub: sndlib/geant
  capacity: 1Gbps
controllers:
  count: 3
  at: best_mean
  channel_delay: distance
consistency:
  level: 5
baselines: [strong]
traffic:
  arrivals: poisson
  preload: auto
  requests: 300
  rate: 20/s
