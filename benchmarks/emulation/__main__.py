"""python -m benchmarks.emulation [--grid 25] [--rounds 3] [--no-rate]

Interleaves the set-ups, round after round, and prints each figure and ratio with its range over the rounds.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.emulation.measure import SETUPS, Figures, measure, plan_for
from testbed.emulation.engine import check_machine
from testbed.emulation.sandbox.launch import run_in_sandbox


def spread(values: Sequence[float]) -> str:
    return f"{statistics.median(values):.3g} ({min(values):.3g}-{max(values):.3g})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--requests", type=int, help="for the latency; fewer on larger grids unless given")
    parser.add_argument("--no-rate", action="store_true", help="skip the search for the highest loss-free rate")
    parser.add_argument("--only", nargs="+", choices=SETUPS, default=list(SETUPS))
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    plan = plan_for(options.grid, options.requests or (150 if options.grid <= 12 else 40), options.set)
    check_machine([plan])
    found: dict[str, list[Figures]] = {name: [] for name in options.only}
    for number in range(options.rounds):
        for name in options.only[number % len(found) :] + options.only[: number % len(found)]:
            with tempfile.TemporaryDirectory() as logs:
                arguments = name, plan, not options.no_rate and name != "floor", time.monotonic()
                found[name].append(run_in_sandbox(measure, *arguments, logs=Path(logs)))
            print(f"round {number + 1}, {name}: {found[name][-1]}", flush=True)
            time.sleep(options.grid / 5)  # the kernel is still clearing the namespaces
    print(f"\n{options.grid}x{options.grid}: median (range) of {options.rounds} rounds")
    for figure, ratios in {
        "median_ms": [("stock", "testbed"), ("testbed", "floor")],
        "ready_s": [("stock", "testbed")],
        "highest_rate": [("testbed", "stock")],
    }.items():
        values = {name: [getattr(run, figure) for run in runs] for name, runs in found.items()}
        values = {name: runs for name, runs in values.items() if all(runs)}
        for name, runs in values.items():
            print(f"{figure:13} {name:18} {spread(runs)}")
        for over, under in ratios:
            if {over, under} <= values.keys():
                each = [a / b for a, b in zip(values[over], values[under], strict=True)]
                print(f"{figure:13} {f'{over} / {under}':18} {spread(each)}")


if __name__ == "__main__":
    main()
