# Run 5 of testbed check, before it was shrunk.
name: forgetful
seed: 439282
topology: {grid: 3x3}
controllers:
  count: 3
  delay: 60ms
  jitter: 3ms
  skew: {c2: -60000ms}
consistency: {model: '../../forgetful.py:Forgetful'}
traffic:
  requests: 90
  rate: 30.000000000/s
  arrivals: even
  bandwidth: [1Mbps, 10Mbps]
  via: packet_in
  hotspot:
    from: ['id:s6']
    share: 70%
faults:
- at: 1203ms
  link_down: [s5, s6]
  for: 300ms
- {at: 576ms, restart_switch: s8, for: 700ms}
- {at: 2658ms, crash: c2, for: 450ms}
