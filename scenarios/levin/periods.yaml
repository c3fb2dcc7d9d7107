# Levin et al.'s experiment: imbalance against the time between synchronisations, for both policies.
#   testbed sweep scenarios/levin/periods.yaml
base: base.yaml
axes:
  policy:
    trusting: {balancing.policy: trusting}
    cautious: {balancing.policy: cautious}
    trusting with no polls: {balancing.poll: null}
  consistency.timer: [1s, 2s, 4s, 8s, 16s]
