# Levin et al.'s experiment: imbalance against the time between synchronisations, for both policies.
#   testbed sweep scenarios/studies/levin.yaml
base: ../levin.yaml
axes:
  balancing.policy: [trusting, cautious]
  consistency.timer: [1s, 2s, 4s, 8s, 16s]
