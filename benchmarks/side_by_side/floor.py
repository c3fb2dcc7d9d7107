"""Level 5 and the floor together on one fabric: python -m benchmarks.side_by_side.floor [ROUNDS [KEY=VALUE ...]]

The machine's drift cannot come between them, but the floor's switches then have our three connections too.
"""

import sys

from benchmarks.emulation.__main__ import spread
from benchmarks.side_by_side.arms import GRID, median_ms, played
from testbed.plan.plan import load_plan

# As in benchmarks.emulation: no request waits for another, and none evicts.
_TRAFFIC = "traffic={requests: 300, rate: 30/s, arrivals: even, bandwidth: 1kbps}"


def main(rounds: str = "5", *overrides: str) -> None:
    ratios = []
    for number in range(1, int(rounds) + 1):
        plan = load_plan(GRID, [_TRAFFIC, "baselines=[floor]", "recovery.retry=off", f"seed={number}", *overrides])
        with played({"run": plan, **plan.baselines()}) as runs:
            ours, floor = map(median_ms, runs.values())
        ratios.append(ours / floor)
        print(f"round {number}: {ours:.2f} ms against {floor:.2f} ms", flush=True)
    print(f"testbed / floor {spread(ratios)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
