# The paper's cluster sizes at level 11. From an empty network, a staler cluster starts evicting with fewer live flows,
# so the sizes run at different loads. Preloaded, they all start with the same flows.
base: ../paper/base.yaml
set: {traffic.bandwidth: [1Mbps, 30Mbps], traffic.requests: 17550, traffic.warmup: 7800}
axes:
  start:
    empty: {traffic.preload: 0}
    equal load: {traffic.preload: 12000}
  controllers.count: [3, 6, 9, 12, 15]
repeats: 5
