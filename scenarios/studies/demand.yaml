# Credits shared by demand, when c1's switches send most of the requests.
base:
  topology: {grid: 10x10}
  traffic:
    preload: 8000
    requests: 5000
    rate: 100/s
    hot_spots: {switches: [s1, s34, s67, s100], share: 60%, as: source}
axes:
  consistency.share: [equal, demand]
repeats: 3
