# Checks the measurement itself: the one link's known delay must come back in setup_ms.
base:
  topology: {line: 2}
  consistency: {model: serial}
  traffic: {requests: 150, bandwidth: 10Mbps, preload: auto} # even gaps, so that no request queues behind another
engine: emulate
axes:
  topology.delay: [0ms, 2ms, 10ms, 50ms]
