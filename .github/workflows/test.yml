name: test
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-24.04
    container:
      image: debian:13
      options: --privileged --init # emulation makes namespaces and opens /dev/net/tun
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
