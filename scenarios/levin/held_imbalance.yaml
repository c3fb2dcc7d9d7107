# Do adaptive credits hold a target imbalance with fewer messages than the best fixed period? In Levin et al.'s setting.
#   testbed sweep scenarios/levin/held_imbalance.yaml
base: base.yaml
set:
  traffic.arrivals: poisson
  traffic.requests: 20480   # ten periods, of which the first two are for the policies to settle
  traffic.warmup: 4096
axes:
  setting:
    every 2 s: {consistency.timer: 2s}
    every 2.5 s: {consistency.timer: 2.5s}
    every 3 s: {consistency.timer: 3s}
    every 4 s: {consistency.timer: 4s}
    every 6 s: {consistency.timer: 6s}
    every 7 s: {consistency.timer: 7s}
    every 8 s: {consistency.timer: 8s}
    threshold 2%:
      consistency:
        adapt: {policy: threshold, target: 2%}
        levels: &wide       # the usual levels end at 65 credits, which last only 2 s here
          {1: {credits: 8}, 2: {credits: 12}, 3: {credits: 18}, 4: {credits: 27}, 5: {credits: 40}, 6: {credits: 60},
           7: {credits: 90}, 8: {credits: 135}, 9: {credits: 200}, 10: {credits: 300}, 11: {credits: 450}}
    pid 2%: {consistency: {adapt: {policy: pid, target: 2%}, levels: *wide}}
    learned 2%: {consistency: {adapt: {policy: learned, target: 2%}, levels: *wide}}
    threshold 3%: {consistency: {adapt: {policy: threshold, target: 3%}, levels: *wide}}
    pid 3%: {consistency: {adapt: {policy: pid, target: 3%}, levels: *wide}}
    learned 3%: {consistency: {adapt: {policy: learned, target: 3%}, levels: *wide}}
repeats: 3
