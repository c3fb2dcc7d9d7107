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
      # With no git, checkout unpacks an archive, and the test that installs from a git URL has no repository.
      - run: apt-get update -qq && apt-get install -y -qq --no-install-recommends git ca-certificates
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # a shallow clone cannot be fetched from
      # The folder belongs to the runner's user, and the container runs as root.
      - run: git config --global --add safe.directory '*'
      # Two tests emulate as a user who is not root, and Ubuntu's kernel refuses such a user a user namespace
      # (https://github.com/actions/runner-images/issues/10443). The setting is the runner's, which is thrown away.
      - run: |
          restriction=/proc/sys/kernel/apparmor_restrict_unprivileged_userns
          [ ! -e $restriction ] || echo 0 >$restriction
      - run: .ci/run
