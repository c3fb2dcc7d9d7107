# Faucet, with its switches stacked so that it copes with a loop. First: examples/controllers/setup faucet
controllers:
  command: python start_faucet.py {network} {port} {scratch}
  venv: .installed/faucet
topology:
  ring: 5
traffic:
  requests: 200
  rate: 20/s
