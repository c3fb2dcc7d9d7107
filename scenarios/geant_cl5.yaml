# GEANT, the European research backbone: 22 sites and 36 links, from SNDlib through TopoHub.
name: geant_cl5
seed: 1
topology:
  topohub: sndlib/geant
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
