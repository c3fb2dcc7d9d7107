# Real loss beside the model's, as the views grow staler. results.csv has carried.loss_pct and carried.modelled_loss_pct.
#   testbed sweep scenarios/studies/loss.yaml
base: ../squeezed.yaml
engine: emulate
set:
  traffic.linger: 1s
axes:
  model:
    resource credits: {consistency: {model: resource_credits}}
    level 5: {consistency: {level: 5}}
    level 11: {consistency: {level: 11}}
    eventual every 5 s: {consistency: {model: eventual, anti_entropy: 5s}}
repeats: 2
