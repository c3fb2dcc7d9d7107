# Open vSwitch's learning switch. It storms on a loop: try --set topology.ring=5.
# First: examples/controllers/setup testcontroller
controllers:
  command: .installed/testcontroller/usr/bin/ovs-testcontroller -O OpenFlow13 ptcp:{port}:127.0.0.1
topology:
  line: 5
traffic:
  requests: 200
  rate: 20/s
