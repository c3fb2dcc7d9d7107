# Execution credits without rounds: updates leave at once, and a credit returns when every peer has acknowledged.
# Compare it with --set consistency.sync=any.
topology:
  grid: 5x5
controllers:
  delay: 25ms
consistency:
  level: 3
  sync: sliding
traffic:
  arrivals: poisson
  preload: auto
  requests: 500
