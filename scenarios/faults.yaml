# One fault of each kind. Try it under each model, with --set consistency.model=strong and so on.
topology:
  grid: 4x4
traffic:
  arrivals: poisson
  preload: auto
  requests: 1200
faults:
  - {at: 2s, crash: c2, for: 2s}
  - {at: 7s, partition: [[c1], [c2, c3]], for: 2s}
  - {at: 11s, pause: c3, for: 2s}
  - {at: 14s, lose: 30%, for: 2s}
  - {at: 16s, slow: 20ms, between: [c1, c2], for: 2s}
  - {at: 18s, link_down: [s6, s7], for: 2s}
  - {at: 21s, restart_switch: s11}
