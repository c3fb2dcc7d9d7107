# How many requests a second does each model take as the cluster grows, and at what suboptimality?
#   testbed sweep scenarios/studies/capacity.yaml
figure: capacity
base: ../load.yaml
set:
  topology.grid: 10x10
  traffic.rate: 600/s  # where each search starts
axes:
  model:
    strong: {consistency.model: strong}
    # It decides for all, so it must be free to evict the flows that were preloaded for the others.
    primary: {consistency.model: primary, routing.victims: known}
    level 1: {consistency.level: 1}
    level 5: {consistency.level: 5}
    level 11: {consistency.level: 11}
    eventual: {consistency.model: eventual}
  limit:
    p99 of 30 ms: {expect.setup_p99: 30ms}
    no queue grows: {expect.lost: 0}
  controllers.count: [1, 3, 7, 15]
