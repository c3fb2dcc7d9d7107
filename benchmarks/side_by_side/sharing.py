"""How much slower each arm is beside the others than alone. It needs a quiet machine.

python -m benchmarks.side_by_side.sharing [ROUNDS [KEY=VALUE ...]]

A play during which the hypervisor stole CPU time is repeated, so on a busy host this takes long.
"""

import random
import sys
from collections import defaultdict
from collections.abc import Mapping

from benchmarks.emulation.__main__ import spread
from benchmarks.side_by_side.arms import GRID, median_ms, played
from testbed.plan.plan import Plan, load_plan

_MOST_STEAL_PCT = 3


def medians_when_quiet(plans: Mapping[str, Plan]) -> dict[str, float]:
    while True:
        with played(plans) as runs:
            if (steal := next(iter(runs.values())).summary["emulation"]["steal_pct"]) <= _MOST_STEAL_PCT:
                return {name: median_ms(run) for name, run in runs.items()}
        print(f"{', '.join(plans)}: {steal:.0f}% steal, so again", flush=True)


def main(rounds: str = "5", *overrides: str) -> None:
    ratios: dict[str, list[float]] = defaultdict(list)
    for number in range(1, int(rounds) + 1):
        plan = load_plan(GRID, ["traffic.requests=300", f"seed={number}", *overrides])
        plans = {"run": plan, **plan.baselines(), "oracle": plan.oracle()}
        alone, together = dict[str, float](), dict[str, float]()
        for names in random.Random(number).sample([list(plans), *([name] for name in plans)], len(plans) + 1):
            (alone if len(names) == 1 else together).update(medians_when_quiet({name: plans[name] for name in names}))
        for name in plans:
            ratios[name].append(together[name] / alone[name])
        medians = ", ".join(f"{name} {alone[name]:.2f} -> {together[name]:.2f} ms" for name in plans)
        print(f"round {number}: {medians}", flush=True)
    for name, found in ratios.items():
        print(f"{name}: together / alone {spread(found)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
