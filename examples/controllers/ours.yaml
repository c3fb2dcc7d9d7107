# Our own cluster on the same network and requests, to compare with the others.
topology:
  ring: 5
traffic:
  requests: 200
  rate: 20/s
