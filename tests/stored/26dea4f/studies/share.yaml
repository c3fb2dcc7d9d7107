base: base.yaml
axes:
  topology.grid: [2x3]
  consistency.level: [1, 11]
