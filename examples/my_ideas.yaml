# Both examples at once. The files are found beside the scenario, and copied into the run folder.
topology:
  grid: 5x5
routing:
  cost: my_cost.py:Queueing
consistency:
  adapt: {policy: my_policy.py:Aimd, target: 1%, window: 100}
traffic:
  arrivals: poisson
  preload: auto
  requests: 1000
  bandwidth: [1Mbps, 30Mbps]
