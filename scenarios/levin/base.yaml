# The setting of Levin et al., "Logically Centralized?" (2012). One of their steps is a second, and a unit is 1 Mbit/s.
topology:
  line: 2
  capacity: 1001Mbps
controllers:
  count: 2
  delay: 0ms
consistency:      # with so many credits, only the timer synchronises
  level: 11
  levels: {11: {credits: 100000}}
  timer: 4s
balancing:
  servers: [s1, s2]
  capacity: 100Mbps
  poll: 10ms      # their controllers read their own switches before every request
traffic:
  requests: 8192  # four periods
  rate: 32/s
  bandwidth: 1Mbps
  lifetime: 2s
  waves:
    - {from: s1, period: 64s, peak_at: 32s}
    - {from: s2, period: 64s, peak_at: 0s}
