# Execution against resource credits as the grid grows. The paper guesses that resource credits would give
# lower suboptimality, and more even across sizes.
base:
  topology: {grid: 5x5}
  consistency: {level: 11}
  traffic: {preload: 12000, arrivals: poisson, requests: 8000, rate: 200/s, bandwidth: [1Mbps, 30Mbps]}
axes:
  consistency.model: [execution_credits, resource_credits]
  topology.grid: [5x5, 10x10, 15x15, 25x25]
repeats: 3
