# Credits shared by demand, when c1's switches send most of the requests.
base:
  topology: {grid: 10x10}
  traffic:
    preload: 8000
    arrivals: poisson
    requests: 5000
    rate: 100/s
    hotspot: {from: [s1, s13, s34, s46, s55, s67, s79, s88, s100], share: 60%}
axes:
  consistency.share: [equal, demand]
repeats: 3
