name: nightly
on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:
    inputs:
      accept:
        description: Take this night's figures as good, even if worse
        type: boolean
        default: false
permissions:
  contents: read
concurrency: nightly
jobs:
  nightly:
    runs-on: ubuntu-24.04
    container:
      image: debian:13
      options: --privileged --init # emulation makes namespaces and opens /dev/net/tun
    timeout-minutes: 60
    steps:
      # With no git, checkout unpacks an archive, and a night cannot name its commit.
      - run: apt-get update -qq && apt-get install -y -qq --no-install-recommends git ca-certificates
      - uses: actions/checkout@v4
      # The folder belongs to the runner's user, and the container runs as root.
      - run: git config --global --add safe.directory '*'
      - uses: actions/cache/restore@v4
        with:
          path: runs/nightly/nights
          key: nights-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: nights-
      - run: scripts/nightly ${{ inputs.accept && '--accept' || '' }}
      - if: always()
        uses: actions/cache/save@v4
        with:
          path: runs/nightly/nights
          key: nights-${{ github.run_id }}-${{ github.run_attempt }}
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: nightly
          path: runs/nightly
