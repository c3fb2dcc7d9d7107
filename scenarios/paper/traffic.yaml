# Suboptimality by traffic: three controllers on the 25x25 grid.
base: base.yaml
axes:
  flows:
    1-10 Mbit/s: {traffic.bandwidth: [1Mbps, 10Mbps]}
    1-20 Mbit/s: {traffic.bandwidth: [1Mbps, 20Mbps]}
    1-30 Mbit/s: {traffic.bandwidth: [1Mbps, 30Mbps]}
  consistency.level: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
