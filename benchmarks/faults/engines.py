"""Plays random fault schedules on both engines, and holds them to the same story. Exits 1 if they disagree.

python -m benchmarks.faults.engines [FIRST_SEED [COUNT]]

A schedule takes about 20 s, and any seven in a row cover every model.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.faults.scenarios import random_scenario
from testbed.experiments.playing import run_experiment
from testbed.experiments.schedule import Engine
from testbed.figures import FIGURES
from testbed.plan.plan import Plan, make_plan
from testbed.results.measures import value_of
from testbed.results.runs import Run, read_run
from testbed.scenario.schema import Scenario

# A scenario fixes neither the order of close events, nor where between two real heartbeats a fault falls. Either can
# change one path, and all that follows. So the simulator plays several orders, with beats that drift apart.
_REORDERS = (None, "0.1ms", "0.5ms", "1ms", "2ms", "3ms")
_HEARTBEATS_MS = (100, 99, 101, 98, 102, 97, 103, 96, 104, 95, 105, 106)
_HARMS = [figure for figure in FIGURES if figure.better and figure.is_count]
_NEVER = ("requests.lost", "requests.duplicated", "flows.outlived_refusal")
# Any other harm may differ by no more than either share. A few may always differ, as each can hang on one race.
_OF_THE_REQUESTS, _OF_ITS_COUNT, _FEW = 0.1, 0.2, 5
# Around the start or end of a fault, who decides is a matter of timing. A real switch can take a second to reconnect.
_BEFORE_S, _AFTER_S = 0.5, 1.5
_SAME_DECIDER = 0.95  # of the requests that are sent at any other time


def steady_rows(plan: Plan) -> np.ndarray:
    edges = np.array([at for fault in plan.faults for at in (fault.at_s, fault.until_s)])
    since = plan.requests.at_s[:, None] - edges
    return np.array(~((since > -_BEFORE_S) & (since < _AFTER_S)).any(axis=1))


def differs(real: float, simulated: list[float], requests: int) -> bool:
    """From the nearest count in the range that the simulator's variants give."""
    nearest = min(max(real, min(simulated)), max(simulated))
    return abs(real - nearest) > min(_OF_THE_REQUESTS * requests, max(_FEW, _OF_ITS_COUNT * max(real, nearest)))


def disagreements(seed: int, plan: Plan, real: Run, models: list[Run]) -> list[str]:
    same = (real.requests["controller"].fillna("") == models[0].requests["controller"].fillna("")).to_numpy()
    steady = same[steady_rows(plan)]
    harms = {f: (value_of(f, real), [value_of(f, model) for model in models]) for f in _HARMS}
    told = ", ".join(f"{f.label} {a:.0f}/{min(b):.0f}-{max(b):.0f}" for f, (a, b) in harms.items() if a or max(b) > 0)
    settings = plan.cluster.consistency
    print(
        f"{seed} {settings.model} x{settings.size}: same decider {same.sum()}/{len(same)}, "
        f"away from changes {steady.sum()}/{len(steady)}; {told}",
        flush=True,
    )
    summaries = [run.summary for run in (real, *models)]
    found = [f"{summary['engine']}: {summary['failure']}" for summary in summaries if summary["failure"]]
    found += [f"{s['engine']}: {name} {what[0]}" for s in summaries for name, what in s["violations"].items()]
    found += ["who decided"] * bool(steady.sum() < _SAME_DECIDER * len(steady))
    for figure, (a, b) in harms.items():
        found += [figure.label] * bool(a + sum(b) if figure.key in _NEVER else differs(a, b, len(same)))
    return found


def plan_of(seed: int, variant: int = 0) -> Plan:
    reorder, heartbeat = _REORDERS[variant % len(_REORDERS)], f"{_HEARTBEATS_MS[variant]}ms"
    varied = {"simulation": {"reorder": reorder}, "recovery": {"heartbeat": heartbeat}}
    return make_plan(Scenario.model_validate(random_scenario(seed, stretch=3) | varied))


def played(plan: Plan, engine: Engine, folder: Path) -> Run:
    return read_run(run_experiment(plan, engine, folder, oracle=False, report=False).folder)


def main(first: str = "0", count: str = "21") -> None:
    agreed = 0
    for seed in range(int(first), int(first) + int(count)):
        with TemporaryDirectory() as folder:
            real = played(plan := plan_of(seed), "emulate", Path(folder, "real"))
            models = [played(plan_of(seed, n), "simulate", Path(folder, str(n))) for n in range(len(_HEARTBEATS_MS))]
            found = disagreements(seed, plan, real, models)
        print(*(f"  DISAGREE: {what}\n" for what in found), sep="", end="", flush=True)
        agreed += not found
    print(f"the engines agree on {agreed} of {count} schedules")
    sys.exit(agreed < int(count))


if __name__ == "__main__":
    main(*sys.argv[1:])
