# Controllers whose work takes time, at a rate that one of them could only just serve.
#   testbed run scenarios/load.yaml
#   testbed capacity scenarios/load.yaml --engine simulate
topology: {grid: 4x4}
controllers:
  count: 4
  delay: 5ms
  service: {request: 2ms, update: 50us, message: 20us}
consistency: {level: 5}
baselines: [strong]
traffic: {requests: 2000, rate: 300/s, arrivals: poisson, preload: auto}
