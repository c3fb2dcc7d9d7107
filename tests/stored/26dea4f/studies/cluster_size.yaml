base: base.yaml
axes:
  controllers.count: [3]
  consistency.level: [1, 11]
