# Ryu's own spanning-tree switch, which needs some 40 s to settle. First: examples/controllers/setup ryu
controllers:
  command: python start_ryu.py --ofp-tcp-listen-port {port} ryu.app.simple_switch_stp_13
  venv: .installed/ryu
  ready_within: 2min
topology:
  ring: 5
traffic:
  requests: 200
  rate: 20/s
