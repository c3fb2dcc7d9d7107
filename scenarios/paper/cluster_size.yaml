# Suboptimality by cluster size, on the largest grid with the largest flows.
base: base.yaml
set: {traffic.bandwidth: [1Mbps, 30Mbps]}
axes:
  controllers.count: [3, 6, 9, 12, 15]
  consistency.level: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
