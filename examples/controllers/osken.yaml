# A plain os-ken app, to copy and change. It needs no setting up.
controllers:
  command: "{python} start_osken.py {port} shortest_path.py"
topology:
  ring: 5
traffic:
  requests: 200
  rate: 20/s
