# Concurrent flows that overbook a link are in conflict, and the earlier one is rolled back on the switches.
topology:
  grid: 4x4
  capacity: 100Mbps
consistency:
  level: 5
  conflicts:
    strategy: last_writer_wins   # or merge, priority, invalidate, manual
    when: overbooking            # or shared_link
traffic:
  arrivals: poisson
  preload: auto
  requests: 500
  bandwidth: [5Mbps, 30Mbps]
  via: northbound
