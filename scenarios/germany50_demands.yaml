# SNDlib's German backbone, with traffic in proportion to its demands and controllers in three cities.
topology:
  topohub: sndlib/germany50
controllers:
  at: [Hamburg, Frankfurt, Muenchen]
traffic:
  arrivals: poisson
  preload: auto
  pairs: demands
