name: paper
topology: {grid: 3x3}
controllers: {count: 3, delay: 0ms}
consistency: {sync: all, timer: off}
traffic: {requests: 200, warmup: 50, bandwidth: [1Mbps, 10Mbps], via: northbound}
