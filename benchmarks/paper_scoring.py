"""The paper's runs, scored in its way and in ours: python -m benchmarks.paper_scoring [SEEDS] [KEY=VALUE]...

We score a decision on the true state just before it. The paper scores it when the controllers next synchronise.
Its share of suboptimal flows counts only a request that comes at the beginning of a period.
"""

import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np

from testbed.history import History
from testbed.plan.plan import Plan, load_plan
from testbed.results.statistics import across
from testbed.scenario.bundled import SCENARIOS
from testbed.scoring.samples import known
from testbed.simulation.engine import simulate
from testbed.workers import cores
from testbed_controllers.control.records import Applied
from testbed_controllers.routing.operations import Admit, Flow, request_of
from testbed_controllers.routing.state import NetworkState

GRIDS = "5x5", "10x10", "15x15", "20x20", "25x25"
LARGEST_FLOWS = "10Mbps", "30Mbps"
WAYS = "before each decision", "at the next synchronisation", "the same, a period's first request"


def periods(updates: Iterable[Applied]) -> Iterator[list[Applied]]:
    """Under `sync: all` with no delay, a period ends when the next update has seen more of its peers' updates."""
    period: list[Applied] = []
    shared: list[int] = []  # by origin, what all had seen when this period began
    for applied in updates:
        origin, seen = applied.update.origin, applied.update.seen
        if not shared or any(count > shared[peer] for peer, count in enumerate(seen) if peer != origin):
            if period:
                yield period
            period, shared = [], list(seen)
        period.append(applied)
    yield period


def suboptimality(state: NetworkState, flow: Flow) -> float:
    """In percent, with the flow's own reservation lifted. NaN if its path has no room for it."""
    with state.without(flow):
        cost, optimal, room = state.appraise(flow)
    return 100 * (1 - optimal / cost) if room >= flow.bps else np.nan


def scores(plan: Plan, history: History) -> list[list[float]]:
    """For each of WAYS, the suboptimality of the requests that it counts."""
    state, found = NetworkState.at_start(plan.cluster), list[list[float]]([[], [], []])
    for period in periods(history.applied):
        flows = []
        for applied in period:
            if isinstance(op := applied.update.op, Admit) and request_of(op.flow.id) >= plan.requests.warmup:
                found[0].append(suboptimality(state, op.flow))
                flows.append(op.flow)
            state.apply(op)  # type: ignore[arg-type]
        at_the_end = [suboptimality(state, flow) for flow in flows]
        found[1] += at_the_end
        found[2] += at_the_end[:1] if len(flows) == len(period) else []
    return found


def figures(overrides: list[str], grid: str, largest: str, seed: int) -> list[tuple[float, ...]]:
    settings = [f"topology.grid={grid}", f"traffic.bandwidth=[1Mbps, {largest}]", f"seed={seed}", *overrides]
    plan = load_plan(SCENARIOS / "paper/base.yaml", settings)
    samples = (known(np.array(values)) for values in scores(plan, simulate(plan)))
    return [(values.mean(), np.percentile(values, 99), 100 * (values > 0).mean()) for values in samples]


def main() -> None:
    seeds = range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 5))
    print("| grid | flows up to | scored | mean % | p99 % | share % |\n| --- | --- | --- | --- | --- | --- |")
    with ProcessPoolExecutor(cores()) as pool:
        settings = list(product(LARGEST_FLOWS, GRIDS))
        runs = [pool.map(partial(figures, sys.argv[2:], grid, largest), seeds) for largest, grid in settings]
        for (largest, grid), found in zip(settings, runs, strict=True):
            for way, by_seed in zip(WAYS, np.array(list(found)).swapaxes(0, 1), strict=True):
                cells = ("{:.3g} ± {:.2g}".format(*mean.interval) for mean in map(across, by_seed.T) if mean)
                print(f"| {grid} | {largest} | {way} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
