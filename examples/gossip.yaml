# A protocol of one's own. Its file is found beside the scenario, and copied into the run folder.
topology:
  grid: 3x3
consistency:
  model: gossip.py:Gossip
  parameters: {period: 100ms, fanout: 1}
traffic:
  requests: 300
