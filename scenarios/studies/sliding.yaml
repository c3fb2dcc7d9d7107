# Rounds against sliding credits, on real switches. With --engine simulate, it shows how the two engines agree.
base: ../grid10_cl5.yaml
engine: emulate
set: {controllers.delay: 25ms, consistency.level: 3, traffic.requests: 600}
axes:
  consistency.sync: [any, sliding]
repeats: 3
