# Each link's bandwidth is divided among the controllers, who lease from each other when short. The network is
# squeezed on purpose: with --set consistency.model=execution_credits the same requests overbook it.
topology:
  grid: 4x4
  capacity: 100Mbps
consistency:
  model: resource_credits
  level: 8
traffic:
  arrivals: poisson
  preload: auto
  requests: 500
  bandwidth: [5Mbps, 30Mbps]
