"""How much slower each arm is beside the others than alone. It needs a quiet machine.

python -m benchmarks.side_by_side.sharing [ROUNDS [KEY=VALUE ...]]
"""

import random
import sys
from collections import defaultdict

from benchmarks.emulation.__main__ import spread
from benchmarks.side_by_side.arms import GRID, median_ms, played
from testbed.plan.plan import load_plan


def main(rounds: str = "5", *overrides: str) -> None:
    ratios: dict[str, list[float]] = defaultdict(list)
    for number in range(1, int(rounds) + 1):
        plan = load_plan(GRID, ["traffic.requests=300", f"seed={number}", *overrides])
        plans = {"run": plan, **plan.baselines(), "oracle": plan.oracle()}
        alone, together, steal = dict[str, float](), dict[str, float](), list[float]()
        for names in random.Random(number).sample([list(plans), *([name] for name in plans)], len(plans) + 1):
            with played({name: plans[name] for name in names}) as runs:
                (alone if len(names) == 1 else together).update({name: median_ms(run) for name, run in runs.items()})
                steal.append(runs[names[0]].summary["emulation"]["steal_pct"])
        for name in plans:
            ratios[name].append(together[name] / alone[name])
        medians = ", ".join(f"{name} {alone[name]:.2f} -> {together[name]:.2f} ms" for name in plans)
        print(f"round {number}: {medians}; steal up to {max(steal):.1f}%", flush=True)
    for name, found in ratios.items():
        print(f"{name}: together / alone {spread(found)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
