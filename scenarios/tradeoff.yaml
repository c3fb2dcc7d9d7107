# What each model pays in setup time and in routing quality, as the controllers move apart. Real switches, real etcd.
#   testbed sweep scenarios/tradeoff.yaml
base: grid10_cl5.yaml
engine: emulate
set:
  traffic.requests: 300
axes:
  model:
    strong: {consistency.model: strong}
    level 1: {consistency.level: 1}
    level 5: {consistency.level: 5}
    level 11: {consistency.level: 11}
    eventual: {consistency.model: eventual}
  controllers.delay: [5ms, 25ms]
repeats: 5
