"""One run of a sweep, wherever it is carried out."""

import gc
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from controllers.plugins import PluginError
from testbed.analysis.expectations import check_expectations
from testbed.analysis.invariants import check_invariants
from testbed.analysis.scoring import Replay
from testbed.analysis.summary import Summary, summarise
from testbed.errors import TestbedError
from testbed.experiment import Engine, Outcome, run_experiment
from testbed.plan.plan import Plan, make_plan
from testbed.scenario.schema import Scenario
from testbed.simulation.engine import simulate

Figures = dict[str, float | None]
MISSED = "expectations.missed"
_NOT_FIGURES = ("format", "failure", "versions", "host")


@dataclass(frozen=True)
class Result:
    figures: Figures = field(default_factory=dict)
    error: str = ""  # empty if the run succeeded


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    engine: Engine
    folder: Path
    keep: bool  # whether to write the folder; true for every emulated run

    def perform(self) -> Result:
        gc.collect()  # the last run's history is held by a cycle, and its compact records seldom prompt a collection
        try:
            plan = make_plan(self.scenario)
            if self.keep:
                return result_of(run_experiment(plan, self.engine, self.folder, oracle=False, report=False).summary)
            return result_of(_simulate_in_memory(plan))
        except (TestbedError, PluginError) as error:
            return Result(error=str(error))
        except Exception as error:  # whatever one run meets, the others go on
            return Result(error=f"{type(error).__name__}: {error}")


def result_of(summary: Summary) -> Result:
    """A missed expectation is a figure, not a failure: to leave such runs out would flatter the means."""
    summary = dict(summary)
    verdicts = summary.pop("expectations", None)
    figures = dict(_numbers("", {name: value for name, value in summary.items() if name not in _NOT_FIGURES}))
    if verdicts:
        figures[MISSED] = sum(not verdict["held"] for verdict in verdicts)
    return Result(figures, "; ".join(Outcome(Path(), summary, None).failures[:3]))


def _simulate_in_memory(plan: Plan) -> Summary:
    history = simulate(plan)
    replay = Replay(plan, history)
    summary = summarise(plan, "simulate", history, replay, check_invariants(plan, history, replay))
    return {**summary, "expectations": check_expectations(plan.scenario.expect, summary)}


def _numbers(name: str, value: Any) -> Iterator[tuple[str, float | None]]:
    """Under dotted names. A list's items count from 1."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _numbers(f"{name}.{key}" if name else str(key), item)
    elif value is None or (isinstance(value, int | float) and not isinstance(value, bool)):
        yield name, value
