# Flows send real packets over links that are nearly full, so stale views break bandwidth guarantees.
topology:
  grid: 3x3
  capacity: 100Mbps
consistency:
  level: 11
baselines: [resource_credits]
routing:
  evict_above: 100%   # flows end by themselves
traffic:
  carry: true
  arrivals: poisson
  preload: auto
  requests: 400
  rate: 20/s
  bandwidth: [10Mbps, 30Mbps]
  lifetime: 2s
