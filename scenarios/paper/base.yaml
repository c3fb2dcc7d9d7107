# The paper's simulation: requests are dealt to the controllers in turn, and they synchronise,
# with no delay, once every one has spent its credits.
name: paper
topology:
  grid: 25x25
  capacity: 1Gbps
controllers:
  count: 3
  delay: 0ms
consistency:
  model: execution_credits
  level: 11
  sync: all
  timer: off
traffic:
  requests: 140000
  warmup: 20000
  bandwidth: [1Mbps, 10Mbps]
  via: northbound
