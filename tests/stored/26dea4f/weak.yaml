topology: {ring: 4}
controllers: {delay: 10ms}
consistency: {level: 11}
traffic: {requests: 20, bandwidth: [5Mbps, 20Mbps]}
