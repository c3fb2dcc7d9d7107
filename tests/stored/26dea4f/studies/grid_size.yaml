base: base.yaml
axes:
  topology.grid: [3x3]
  consistency.level: [1, 11]
