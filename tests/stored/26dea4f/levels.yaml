base: weak.yaml
axes:
  consistency.level: [1, 11]
repeats: 2
