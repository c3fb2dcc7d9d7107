"""Whether verdicts hold while every core is busy in random bursts of 4-20 s.

    python -m benchmarks.side_by_side.noise [RUNS]

Each run has three arms: a serial controller, its oracle, and a serial controller that is given extra work.
After each run, that work is adjusted towards a fifth of the median setup time. Two pilot runs find its size.
"""

import multiprocessing
import os
import random
import sys
import time
from collections import Counter
from pathlib import Path

from benchmarks.side_by_side.arms import GRID, median_ms, played
from testbed.figures import SETUP_P50, Figure
from testbed.plan.plan import load_plan
from testbed.results.differences import changes
from testbed.results.runs import Run
from testbed.results.sides import Side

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
    before, after = (Side("", own.folder, (own,), True) for own in (baseline, run))
    return {change.figure: change.verdict for change in changes(before, after)}


def adjust_work(slowdown: float, by: float) -> None:
    """`by` is the part of the way to go. It is less than all of it once only noise is left to chase."""
    factor = _SLOWDOWN / max(slowdown - 1, _SLOWDOWN / 3)
    os.environ["SLOW_COST_S"] = str(float(os.environ["SLOW_COST_S"]) * factor**by)


def calibrate() -> None:
    os.environ["SLOW_COST_S"] = "2e-5"
    slowed = load_plan(GRID, ["consistency.model=serial", "traffic.requests=400", _SLOW])
    oracle = load_plan(GRID, ["consistency.model=serial", "traffic.requests=400"])
    for _ in range(2):
        with played({"oracle": oracle, "slowed": slowed}) as pilot:
            adjust_work(median_ms(pilot["slowed"]) / median_ms(pilot["oracle"]), by=1)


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
        adjust_work(slowdown, by=0.5)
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
