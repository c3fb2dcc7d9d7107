"""The simulator against networkx, and at ten times the requests: python -m benchmarks.simulation

A run is timed from reading its scenario to writing summary.json: simulation, scoring, invariants and every
CSV file. Times are CPU time. Imports are left out on both sides, and so are the oracle and report.html.
"""

import gc
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from types import FunctionType, ModuleType
from typing import Annotated, NamedTuple

import networkx as nx
import typer

from testbed.plan.plan import Plan, load_plan
from testbed.progress import silent
from testbed.scoring.folder import write_inputs, write_results
from testbed.simulation.engine import Simulation
from testbed_controllers.routing.machine_code import compiled
from testbed_controllers.routing.state import NetworkState
from testbed_controllers.startup import collect_seldom

SCENARIO = Path(__file__).parent.parent / "scenarios/paper/base.yaml"
_SAMPLE = 5000


class Measures(NamedTuple):
    run_s: float
    networkx_s: float
    peak_mb: float
    replicas_mb: float


def measure(requests: int) -> Measures:
    """In a new process, whose peak memory is that run's alone."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure_here, requests).result()


def _measure_here(requests: int) -> Measures:
    collect_seldom()
    compiled("obey")
    with TemporaryDirectory() as folder:
        began = time.process_time()
        plan = load_plan(SCENARIO, [f"traffic.requests={requests}", "traffic.warmup=0"])
        write_inputs(Path(folder), plan)
        simulation = Simulation(plan)
        summary = write_results(Path(folder), plan, "simulate", simulation.run(silent))
        run_s = time.process_time() - began
    if not summary["complete"] or summary["violations"]:
        raise RuntimeError(f"the run failed: {summary['failure'] or summary['violations']}")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Measures(run_s, networkx_s(plan, simulation.nodes[0].controller.state), peak_mb, replicas_mb(simulation))


def networkx_s(plan: Plan, state: NetworkState) -> float:
    """Two searches for every request, and nothing else. Timed on a sample, on the network as the run left it."""
    graph, wiring = nx.DiGraph(), state.graph
    for ends in zip(wiring.tail, wiring.head, strict=True):
        cost, room = state.price(wiring.path_through(ends))
        graph.add_edge(*ends, cost=cost, room=room)
    requests = plan.requests
    sample = list(zip(*(c[:_SAMPLE].tolist() for c in (requests.src, requests.dst, requests.bps)), strict=True))
    gc.freeze()  # or networkx would pay for walking over the run's history
    began = time.process_time()
    for src, dst, bps in sample:
        nx.dijkstra_path(graph, src, dst, lambda a, b, edge, bps=bps: edge["cost"] if edge["room"] >= bps else None)
    each_s = (time.process_time() - began) / len(sample)
    gc.unfreeze()
    return 2 * len(requests) * each_s


def replicas_mb(simulation: Simulation) -> float:
    """All that the controllers refer to, code aside."""
    waiting: list[object] = [node.controller for node in simulation.nodes]
    seen: dict[int, object] = {}
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen[id(item)] = item
            # The collector does not look inside the structs that hold flows and updates.
            fields = getattr(item, "__struct_fields__", ())
            waiting += [*gc.get_referents(item), *(getattr(item, name) for name in fields)]
    return sum(map(sys.getsizeof, seen.values())) / 1e6


def main(requests: Annotated[int, typer.Option(min=1, help="Of the shorter run.")] = 140_000) -> None:
    """Exits with 1 if a target is missed."""
    measure(100)  # compiles, if nothing has yet
    short, long = measure(requests), measure(10 * requests)
    print(f"networkx, {2 * requests:,} searches: {short.networkx_s:.1f} s")
    for count, run in ((requests, short), (10 * requests, long)):
        print(f"{count:,} requests: {run.run_s:.1f} s, peak {run.peak_mb:.0f} MB, replicas {run.replicas_mb:.1f} MB")
    speed, slowing = short.networkx_s / short.run_s, long.run_s / short.run_s
    growth = long.replicas_mb / short.replicas_mb
    targets = {
        f"{speed:.1f} times as fast as networkx (at least 25)": speed >= 25,
        f"peak memory {short.peak_mb:.0f} MB (under 500)": short.peak_mb < 500,
        f"ten times the requests take {slowing:.1f} times as long (at most 12)": slowing <= 12,
        f"and leave {growth:.2f} times the replicas' state (at most 1.25)": growth <= 1.25,
    }
    for text, met in targets.items():
        print(f"{'ok' if met else 'MISSED':6} {text}")
    sys.exit(not all(targets.values()))


if __name__ == "__main__":
    typer.run(main)
