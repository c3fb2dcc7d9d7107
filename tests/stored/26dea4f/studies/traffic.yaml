base: base.yaml
axes:
  traffic.requests: [300]
  consistency.level: [1, 11]
