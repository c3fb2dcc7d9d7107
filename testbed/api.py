"""The public Python API. docs/python.md names all of it; everything else in the package may change."""

import json
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from testbed.analysis.stored import Run, read_run
from testbed.errors import InputError, InputNote, TestbedError
from testbed.experiment import run_experiment
from testbed.plan.plan import load_plan, make_plan
from testbed.scenario.bundled import find_scenario
from testbed.scenario.schema import Scenario
from testbed.schedule.turns import Engine

__all__ = ["InputError", "InputNote", "Run", "Scenario", "TestbedError", "load", "read", "run"]


def load(scenario: str | PathLike[str], overrides: Mapping[str, object] | None = None) -> Scenario:
    """Read and check a scenario file, or a bundled scenario by name. `overrides` has dotted keys, as --set does."""
    assignments = [
        f"{key}={json.dumps(value, default=str, ensure_ascii=False)}" for key, value in (overrides or {}).items()
    ]
    plan = load_plan(find_scenario(Path(scenario)), assignments)
    for note in plan.topology.notes:
        warnings.warn(note, InputNote, stacklevel=2)
    return plan.scenario.with_notes(plan.topology.notes)


def run(
    scenario: Scenario, *, engine: Engine = "emulate", out: str | PathLike[str] | None = None, oracle: bool = True
) -> Run:
    """Run it, as `testbed run` does. Raises TestbedError where the command would exit 1; the folder is kept."""
    if engine not in ("emulate", "simulate"):
        raise InputError(f"engine must be 'emulate' or 'simulate', not {engine!r}")
    outcome = run_experiment(make_plan(scenario), engine, None if out is None else Path(out), oracle)
    if outcome.failures:
        raise TestbedError("\n".join([*outcome.failures, f"results: {outcome.folder}"]))
    return read_run(outcome.folder)


def read(folder: str | PathLike[str]) -> Run:
    """Open a run folder, of this release or an earlier one."""
    return read_run(Path(folder))
