# What strong pays when etcd syncs each entry to the disk that holds the sweep's folder.
#   testbed sweep scenarios/studies/disk.yaml
base:
  topology: {grid: 3x3}
  consistency: {model: strong}
  traffic: {requests: 200, lifetime: 1s, preload: auto, arrivals: poisson}
engine: emulate
axes:
  emulation.etcd_storage: [memory, disk]
repeats: 4
