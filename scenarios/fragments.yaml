# A level for each part of the state: the two middle links are kept tight, and the rest loose.
topology:
  file: ../topologies/six_switches.yaml
consistency:
  level: 9
  fragments:
    middle:
      links: [[S1, S2], [S2, S5]]
      level: 2
  critical_above: 2.5%    # of a link's capacity: larger requests synchronise first
traffic:
  arrivals: poisson
  preload: auto
  requests: 500
  bandwidth: [1Mbps, 30Mbps]
