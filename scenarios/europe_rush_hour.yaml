# Flows come and go on a backbone. For ten seconds they triple, and half of them head for one city.
topology:
  file: ../topologies/europe.yaml
  delay: distance
controllers:
  at: [London, Madrid, Warszawa]
traffic:
  preload: auto
  arrivals: poisson
  rate: 30/s
  bandwidth: [5Mbps, 30Mbps]
  lifetime: 5s
  lifetimes: exponential
  phases:
    - {requests: 300}
    - {requests: 900, rate: 90/s, hotspot: {to: [Frankfurt], share: 50%}}
    - {requests: 150}
