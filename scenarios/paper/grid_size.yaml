# Suboptimality by grid size: three controllers, flows of 1-10 Mbit/s.
base: base.yaml
axes:
  topology.grid: [5x5, 10x10, 15x15, 20x20, 25x25]
  consistency.level: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
