# When do several controllers beat one central one? On GEANT, with each number of them at its best places.
#   testbed sweep scenarios/studies/central.yaml
base: ../geant_distance.yaml
set:
  traffic.requests: 1000
axes:
  model:
    strong: {consistency.model: strong}
    primary: {consistency.model: primary}
    level 1: {consistency.level: 1}
    level 5: {consistency.level: 5}
    resource credits: {consistency.model: resource_credits}
    eventual: {consistency.model: eventual}
  controllers.count: [1, 2, 3, 5, 8, 12]
repeats: 5
