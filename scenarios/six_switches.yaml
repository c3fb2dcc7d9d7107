# The paper's six-switch example. It starts full, so most new flows evict an old one.
topology:
  file: ../topologies/six_switches.yaml
traffic:
  arrivals: poisson
  preload: auto
  requests: 500
  bandwidth: [1Mbps, 30Mbps]
