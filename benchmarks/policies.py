"""Sets the adaptation policies against each other and against fixed levels, in simulation.

    python -m benchmarks.policies

The policies' constants were chosen on grids and on cost266, with other seeds than these.
"""

from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from testbed.plan.plan import load_plan
from testbed.scenario.bundled import SCENARIOS
from testbed.scoring.replay import Replay
from testbed.simulation.engine import simulate

SEEDS = (201, 202, 203)
POLICIES = {name: f"consistency.adapt.policy={name}" for name in ("threshold", "pid", "learned")}
STEADY = "traffic={rate: 200/s, lifetime: 10s, requests: 30000, warmup: 6000, bandwidth: [1Mbps, 30Mbps]}"
STEADY_CASES = {
    "germany50, 10 controllers": ["topology.topohub=sndlib/germany50", "controllers.count=10", STEADY],
    "8x8 torus, 11 controllers": ["topology.torus=8x8", "controllers.count=11", STEADY],
}
_TWO_PHASES = "{requests: 10000, bandwidth: [1Mbps, 5Mbps]}, {requests: 10000, bandwidth: [20Mbps, 80Mbps]}"
SHIFTING = f"traffic={{rate: 100/s, lifetime: 15s, phases: [{_TWO_PHASES}, {_TWO_PHASES}]}}"
SHIFTING_CASE = ["topology.topohub=sndlib/janos-us-ca", "controllers.count=4", SHIFTING]


def measure(overrides: list[str]) -> tuple[list[float], float, int]:
    """The mean suboptimality of each phase, the percentage overbooked and the number of rounds, after any warm-up."""
    plan = load_plan(SCENARIOS / "grid10_cl5.yaml", overrides)
    history, warmup = simulate(plan), plan.requests.warmup
    scores = Replay(plan, history).scores
    suboptimality = np.where(scores.overbooked, np.nan, 100 * (1 - scores.optimal_cost / scores.cost))
    phases = np.array_split(suboptimality[warmup:], len(plan.scenario.traffic.phases or [None]))
    warm_s = plan.requests.at_s[warmup]
    rounds = {event.details["number"] for event in history.events if event.kind == "round" and event.at >= warm_s}
    return [float(np.nanmean(phase)) for phase in phases], 100 * scores.overbooked[warmup:].mean(), len(rounds)


def table(pool: ProcessPoolExecutor, title: str, case: list[str], settings: dict[str, str]) -> None:
    print(f"\n{title}\n\n| setting | suboptimality by phase, % (range of seeds) | overbooked, % | rounds |")
    print("| --- | --- | --- | --- |")
    results = pool.map(
        measure, ([*case, setting, f"seed={seed}"] for setting, seed in product(settings.values(), SEEDS))
    )
    for name in settings:
        means, overbooked, rounds = zip(*(next(results) for _ in SEEDS), strict=True)
        ranges = ", ".join(f"{min(phase):.2f}-{max(phase):.2f}" for phase in zip(*means, strict=True))
        print(f"| {name} | {ranges} | {np.mean(overbooked):.2f} | {np.mean(rounds):,.0f} |", flush=True)


def main() -> None:
    fixed = {f"level {level}": f"consistency.level={level}" for level in (1, 3)}
    free = {
        f"{name}, overbooking free": f"consistency.adapt={{policy: {name}, overbooking_cost: 0%}}" for name in POLICIES
    }
    with ProcessPoolExecutor() as pool:
        for title, case in STEADY_CASES.items():
            table(pool, title, case, {"level 11": "consistency.level=11", **POLICIES})
        table(pool, "janos-us-ca, 4 controllers: light, heavy, light, heavy", SHIFTING_CASE, fixed | POLICIES | free)


if __name__ == "__main__":
    main()
