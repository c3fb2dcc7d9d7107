"""Whether verdicts hold while every core is busy in random bursts of 4-20 s.

    python -m benchmarks.side_by_side.noise [RUNS]

Each run has three arms: a serial controller, its oracle, and a serial controller that is given extra work. A pilot run
sets that work to a fifth of the median setup time.
"""

import multiprocessing
import os
import random
import sys
import time
from collections import Counter
from pathlib import Path

from benchmarks.side_by_side.arms import GRID, median_ms, played
from testbed.analysis.comparison import changes
from testbed.analysis.sides import Side
from testbed.analysis.stored import Run
from testbed.figures import SETUP_P50, Figure
from testbed.plan.plan import load_plan

_SLOWDOWN = 0.2
_SLOW = f"routing.cost={Path(__file__).with_name('slow_cost.py')}:SlowCost"


def burst(start: float) -> None:
    """Every process draws the same lengths, so all cores are busy at once."""
    lengths = random.Random(1)
    while True:
        until = start + lengths.uniform(4, 20)
        while time.monotonic() < until:
            pass
        start = until + lengths.uniform(4, 20)
        time.sleep(start - time.monotonic())


def verdicts(baseline: Run, run: Run) -> dict[Figure, str | None]:
    sides = (Side("", own.folder, (own,), True) for own in (baseline, run))
    return {change.figure: change.verdict for change in changes(*sides)}


def calibrate() -> None:
    plan = load_plan(GRID, ["consistency.model=serial"])
    with played({"serial": plan, "oracle": plan.oracle()}) as pilot:
        # The cost is asked for each link of a new flow's path, and of the evicted flow's.
        calls = 2 * pilot["serial"].requests["path"].str.count(" ").median()
        os.environ["SLOW_COST_S"] = str(_SLOWDOWN * median_ms(pilot["serial"]) / 1e3 / calls)


def main(runs: str = "10") -> None:
    start, tally = time.monotonic(), Counter[str]()
    for _ in os.sched_getaffinity(0):
        multiprocessing.Process(target=burst, args=(start,), daemon=True).start()
    calibrate()
    for seed in range(1, int(runs) + 1):
        serial, slowed = (
            load_plan(GRID, ["consistency.model=serial", f"seed={seed}", *more]) for more in ([], [_SLOW])
        )
        with played({"serial": serial, "oracle": serial.oracle(), "slowed": slowed}) as arms:
            ratio, slowdown = (median_ms(arms[name]) / median_ms(arms["oracle"]) for name in ("serial", "slowed"))
            alike, unlike = (verdicts(arms["oracle"], arms[name]) for name in ("serial", "slowed"))
            machine = arms["oracle"].summary["emulation"]
        tally["identical arms within 10%"] += max(ratio, 1 / ratio) <= 1.1
        tally["identical arms called different"] += bool({"worse", "better"} & set(alike.values()))
        tally["slowdown found"] += unlike[SETUP_P50] == "worse"
        tally["warned of the machine"] += machine["disturbed"]
        print(
            f"seed {seed}: oracle {median_ms(arms['oracle']):.2f} ms; serial {ratio:.3f} ({alike[SETUP_P50]}); "
            f"slowed {slowdown:.3f} ({unlike[SETUP_P50]}); other work {machine['other_work_pct']:.0f}%, "
            f"steal {machine['steal_pct']:.1f}%",
            flush=True,
        )
    for what, count in tally.items():
        print(f"{what}: {count} of {runs}")


if __name__ == "__main__":
    main(*sys.argv[1:])
