# Four settings for which a second implementation of the same rules gives figures: see docs/paper.md.
base: base.yaml
set: {traffic.requests: 60000}
axes:
  setting:
    10x10, 3 controllers, level 5:
      {topology.grid: 10x10, consistency.level: 5}
    25x25, 3 controllers, level 11:
      {topology.grid: 25x25, consistency.level: 11}
    10x10, 6 controllers, level 8:
      {topology.grid: 10x10, controllers.count: 6, consistency.level: 8, traffic.bandwidth: [1Mbps, 30Mbps]}
    25x25, 15 controllers, level 11:
      {topology.grid: 25x25, controllers.count: 15, consistency.level: 11, traffic.bandwidth: [1Mbps, 30Mbps]}
repeats: 3
