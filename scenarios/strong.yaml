# The baseline to beat: each request is committed to a real etcd cluster, one member a controller, before its path
# is installed. It scores 0, and pays one round trip at the leader (c1) and two at the others.
topology:
  grid: 5x5
controllers:
  count: 3
  delay: 15ms
consistency:
  model: strong
traffic:
  arrivals: poisson
  preload: auto
  requests: 500
