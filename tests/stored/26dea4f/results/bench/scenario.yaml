name: outside
seed: 1
topology:
  ring: 3
  capacity: 1Gbps
  delay: 0s
switches: {}
controllers:
  count: 1
  delay: 5ms
  jitter: 0s
  skew: {}
  packet_in: filtered
  command: '{python} start_osken.py {port} shortest_path.py'
  folder: /srv/study
consistency:
  model: execution_credits
  level: 5
  sync: any
  share: equal
  anti_entropy: 1s
  conflicts:
    strategy: merge
    when: shared_link
  fragments: {}
  levels: {}
baselines: []
routing:
  evict_above: 80%
  victims: own
traffic:
  requests: 12
  rate: 10/s
  arrivals: even
  bandwidth:
  - 1Mbps
  - 10Mbps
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
  arms: auto
  etcd_storage: memory
  pcap: false
  tap: true
simulation:
  to_controller: 600us
  install_per_switch: 250us
  delivery_per_switch: 200us
  log_commit: 2.5ms
