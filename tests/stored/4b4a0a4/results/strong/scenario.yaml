name: strong
seed: 1
topology:
  ring: 4
  capacity: 1Gbps
  delay: 0s
switches: {}
controllers:
  count: 3
  delay: 10ms
  jitter: 0s
  packet_in: filtered
consistency:
  model: strong
  level: 5
  sync: any
  share: equal
  anti_entropy: 1s
  conflicts:
    strategy: merge
    when: shared_link
  fragments: {}
  levels: {}
routing:
  evict_above: 80%
  victims: known
traffic:
  requests: 100
  rate: 50/s
  arrivals: poisson
  bandwidth:
  - 5Mbps
  - 20Mbps
  lifetimes: fixed
  pairs: uniform
  via: packet_in
  warmup: 0
  preload: 0
faults: []
recovery:
  heartbeat: 100ms
  dead_after: 400ms
  retry: 250ms
expect: {}
emulation:
  datapath: auto
  pcap: false
simulation:
  to_controller: 600us
  install_per_switch: 250us
  delivery_per_switch: 200us
  log_commit: 2.5ms
  election: 450ms
