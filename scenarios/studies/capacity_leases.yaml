# capacity.yaml for resource credits. Among 15 controllers, their leases send more than can be simulated in good time.
#   testbed sweep scenarios/studies/capacity_leases.yaml
figure: capacity
base: ../load.yaml
set:
  topology.grid: 10x10
  traffic.rate: 600/s  # where each search starts
  consistency.model: resource_credits
axes:
  limit:
    p99 of 30 ms: {expect.setup_p99: 30ms}
    no queue grows: {expect.lost: 0}
  controllers.count: [1, 3, 7]
