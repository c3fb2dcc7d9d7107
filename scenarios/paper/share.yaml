# The share of flows that are routed suboptimally, over grids and traffic: three controllers.
base: base.yaml
axes:
  topology.grid: [5x5, 15x15, 25x25]
  flows:
    1-10 Mbit/s: {traffic.bandwidth: [1Mbps, 10Mbps]}
    1-30 Mbit/s: {traffic.bandwidth: [1Mbps, 30Mbps]}
  consistency.level: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
