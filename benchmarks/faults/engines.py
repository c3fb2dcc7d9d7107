"""Plays random fault schedules on both engines, and holds them to the same story. Exits 1 if they disagree.

python -m benchmarks.faults.engines [FIRST_SEED [COUNT]]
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

_ENGINES: tuple[Engine, ...] = ("emulate", "simulate")
_HARMS = [figure for figure in FIGURES if figure.better and figure.is_count]
_NEVER = ("requests.lost", "requests.duplicated", "flows.outlived_refusal")
_BOUND = 0.1  # of the requests offered, by which any other harm may differ
# Around the start or end of a fault, who decides is a matter of timing. A real switch can take a second to reconnect.
_BEFORE_S, _AFTER_S = 0.5, 1.5
_SAME_DECIDER = 0.95  # of the requests that are sent at any other time


def steady_rows(plan: Plan) -> np.ndarray:
    edges = np.array([at for fault in plan.faults for at in (fault.at_s, fault.until_s)])
    since = plan.requests.at_s[:, None] - edges
    return np.array(~((since > -_BEFORE_S) & (since < _AFTER_S)).any(axis=1))


def disagreements(seed: int, plan: Plan, real: Run, model: Run) -> list[str]:
    same = (real.requests["controller"].fillna("") == model.requests["controller"].fillna("")).to_numpy()
    steady, harms = same[steady_rows(plan)], {f: (value_of(f, real), value_of(f, model)) for f in _HARMS}
    told = ", ".join(f"{figure.label} {a:.0f}/{b:.0f}" for figure, (a, b) in harms.items() if a or b)
    settings = plan.cluster.consistency
    print(
        f"{seed} {settings.model} x{settings.size}: same decider {same.sum()}/{len(same)}, "
        f"away from changes {steady.sum()}/{len(steady)}; {told}",
        flush=True,
    )
    found = [f"{run.summary['engine']}: {run.summary['failure']}" for run in (real, model) if run.summary["failure"]]
    found += [
        f"{run.summary['engine']}: {name} {what[0]}"
        for run in (real, model)
        for name, what in run.summary["violations"].items()
    ]
    found += ["who decided"] * bool(steady.sum() < _SAME_DECIDER * len(steady))
    for figure, (a, b) in harms.items():
        found += [figure.label] * bool(a + b if figure.key in _NEVER else abs(a - b) > _BOUND * len(same))
    return found


def main(first: str = "0", count: str = "21") -> None:
    agreed = 0
    for seed in range(int(first), int(first) + int(count)):
        plan = make_plan(Scenario.model_validate(random_scenario(seed, stretch=3)))
        with TemporaryDirectory() as folder:
            outcomes = (run_experiment(plan, e, Path(folder, e), oracle=False, report=False) for e in _ENGINES)
            real, model = (read_run(outcome.folder) for outcome in outcomes)
            found = disagreements(seed, plan, real, model)
        print(*(f"  DISAGREE: {what}\n" for what in found), sep="", end="", flush=True)
        agreed += not found
    print(f"the engines agree on {agreed} of {count} schedules")
    sys.exit(agreed < int(count))


if __name__ == "__main__":
    main(*sys.argv[1:])
