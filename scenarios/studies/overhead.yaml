# The time and message overhead of each model, as the cluster grows.
base:
  topology: {grid: 10x10}
  controllers: {delay: 15ms}
  traffic: {preload: 8000, arrivals: poisson, requests: 5000, rate: 100/s}
axes:
  model:
    strong: {consistency.model: strong}
    level 1: {consistency.level: 1}
    level 5: {consistency.level: 5}
    level 11: {consistency.level: 11}
    level 5, sliding: {consistency.sync: sliding}
    resource credits: {consistency.model: resource_credits}
    eventual: {consistency.model: eventual}
  controllers.count: [3, 9]
repeats: 3
