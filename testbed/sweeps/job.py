"""The runs of a sweep that are played at once, wherever that is done. Most often it is one."""

import gc
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, get_args

from testbed.errors import TestbedError
from testbed.experiments.capacity import Search
from testbed.experiments.playing import Arm, play_turn, require_turn
from testbed.experiments.schedule import Engine
from testbed.figures import CAPACITY
from testbed.plan.plan import make_plan
from testbed.progress import silent
from testbed.results.capacities import OWN, Cause
from testbed.scenario.schema import Scenario
from testbed.scoring.design import Design
from testbed.scoring.summary import Summary, failures_of, summarise
from testbed.simulation.engine import simulate
from testbed_controllers.plugins import PluginError

Figures = dict[str, float | None]
MISSED = "expectations.missed"
_NOT_FIGURES = ("format", "failure", "versions", "host", "expectations")


@dataclass(frozen=True)
class RunResult:
    figures: Figures = field(default_factory=dict)
    error: str = ""  # empty if the run succeeded
    warnings: tuple[str, ...] = ()


class Task(NamedTuple):
    scenario: Scenario
    folder: Path


@dataclass(frozen=True)
class Job:
    tasks: list[Task]
    engine: Engine
    design: Design
    keep: bool  # whether to write the folders; true for every emulated run

    def perform(self) -> list[RunResult]:
        gc.collect()  # the last run's history is held by a cycle, and its compact records seldom prompt a collection
        try:
            return self._play([Arm(folder.name, make_plan(scenario), folder) for scenario, folder in self.tasks])
        except (TestbedError, PluginError) as error:
            return self.failed(str(error))
        except Exception as error:  # whatever one run meets, the others go on
            return self.failed(f"{type(error).__name__}: {error}")

    def failed(self, error: str) -> list[RunResult]:
        return [RunResult(error=error)] * len(self.tasks)

    def _play(self, arms: list[Arm]) -> list[RunResult]:
        if not self.keep:
            return [result_of(summarise(arm.plan, "simulate", simulate(arm.plan))) for arm in arms]
        require_turn([arm.plan for arm in arms], self.engine)
        return list(map(result_of, play_turn(arms, self.engine, self.design)))


class CapacityJob(Job):
    """One trial of a search. Its other figures are those of the run at the highest rate that held."""

    def _play(self, arms: list[Arm]) -> list[RunResult]:
        ((_, plan, folder, _),) = arms
        search = Search(plan, self.engine, trials=1, oracle=False, curve=[0.25])
        search.perform(folder, silent) if self.keep else search.play(silent, folder)
        found, held = search.findings().arms[OWN], search.ended[OWN][0].held
        figures = result_of(held.summary).figures if held and found.rate_per_s else {}
        figures[CAPACITY.key] = found.rate_per_s
        for cause in get_args(Cause) if found.gave_way else ():
            if cause != "machine" or self.engine == "emulate":
                figures[f"capacity.by_{cause}_pct"] = 100.0 * (cause == found.gave_way)
        warnings = found.warnings if found.rate_per_s else [found.why]
        return [RunResult(figures, "; ".join(search.broken[:1]), tuple(warnings))]


def result_of(summary: Summary) -> RunResult:
    """A missed expectation is a figure, not a failure: to leave such runs out would flatter the means."""
    figures = dict(_numbers("", {name: value for name, value in summary.items() if name not in _NOT_FIGURES}))
    if verdicts := summary.get("expectations"):
        figures[MISSED] = sum(not verdict["held"] for verdict in verdicts)
    return RunResult(figures, "; ".join(failures_of(summary)[:3]), tuple(summary["warnings"]))


def _numbers(name: str, value: Any) -> Iterator[tuple[str, float | None]]:
    """Under dotted names. A list's items count from 1."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _numbers(f"{name}.{key}" if name else str(key), item)
    elif value is None or (isinstance(value, int | float) and not isinstance(value, bool)):
        yield name, value
