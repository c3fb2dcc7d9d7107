# This runs well as it is. `testbed check examples/forgetful.yaml` finds faults under which it does not.
topology:
  grid: 3x3
consistency:
  model: forgetful.py:Forgetful
traffic:
  requests: 300
