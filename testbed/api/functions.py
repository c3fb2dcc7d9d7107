"""Running things from Python, as the commands do."""

import json
import math
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, overload

import numpy as np

from testbed.api.classes import file_of
from testbed.api.results import Capacity, Comparison, Run, Sweep, Trials
from testbed.errors import InputError, InputNote, TestbedError
from testbed.experiments.capacity import DURATION_S, Search
from testbed.experiments.playing import run_experiment
from testbed.experiments.schedule import Engine
from testbed.experiments.trials import TrialsFolder, Venue, play_sides
from testbed.inputs.text import Text
from testbed.plan.plan import load_plan, make_plan
from testbed.progress import silent
from testbed.report.choices import Choices
from testbed.report.compare import write_comparison
from testbed.results.comparisons import StoredComparison
from testbed.results.differences import TOLERANCE
from testbed.results.folders import Kind, kind_of
from testbed.results.runs import read_run
from testbed.results.sides import read_sides
from testbed.scenario.bundled import find_scenario
from testbed.scenario.schema import Scenario
from testbed.scoring.folder import create_folder

Place = str | PathLike[str]
Keys = Mapping[str, Any]


def load(scenario: Place | Keys, overrides: Keys | None = None) -> Scenario:
    """Read and check a scenario: a file, a bundled one by name, or its keys. `overrides` are dotted, as for --set."""
    source = _as_text(scenario, "scenario") if isinstance(scenario, Mapping) else find_scenario(Path(scenario))
    plan = load_plan(source, _as_assignments(overrides))
    for note in plan.topology.notes:
        warnings.warn(note, InputNote, stacklevel=2)
    return plan.scenario.with_notes(plan.topology.notes)


@overload
def run(
    scenario: Scenario | Place | Keys,
    *,
    engine: Engine = ...,
    out: Place | None = ...,
    oracle: bool = ...,
    trials: None = ...,
) -> Run: ...
@overload
def run(
    scenario: Scenario | Place | Keys, *, engine: Engine = ..., out: Place | None = ..., oracle: bool = ..., trials: int
) -> Trials: ...
def run(
    scenario: Scenario | Place | Keys,
    *,
    engine: Engine = "emulate",
    out: Place | None = None,
    oracle: bool = True,
    trials: int | None = None,
) -> Run | Trials:
    """Run it, as `testbed run` does. Raises TestbedError where the command would exit 1; the folder is kept."""
    _check(engine, trials)
    plan = make_plan(_loaded(scenario))
    if trials is None:
        outcome = run_experiment(plan, engine, _path(out), oracle)
        _raise_any(outcome.failures, outcome.folder)
        return Run.of(read_run(outcome.folder))
    folder = TrialsFolder(create_folder(plan.scenario.name, _path(out)))
    folder.fill(Venue(engine, oracle), plan, trials, silent)
    folder.write_report()
    _raise_any(folder.failures, folder.path)
    return Trials(folder.path)


def compare(
    *sides: Scenario | Place | Keys | Run | Trials,
    engine: Engine | None = None,
    out: Place | None = None,
    trials: int | None = None,
) -> Comparison:
    """Set scenarios side by side, or results that there are already. The first is the baseline."""
    _check(engine or "emulate", trials)
    places = [side.folder if isinstance(side, Run | Trials) else side for side in sides]
    folders = [Path(place) for place in places if isinstance(place, str | PathLike) and Path(place).is_dir()]
    if len(sides) < 2 or 0 < len(folders) < len(sides):
        raise InputError("give at least two sides to compare: all scenarios, or all results")
    if folders and (engine or trials):
        raise InputError("engine and trials are for scenarios, and these are results")
    folder = None
    if not folders:
        scenarios = [_loaded(side) for side in sides if not isinstance(side, Run | Trials)]
        named = [(scenario.name, make_plan(scenario)) for scenario in scenarios]
        folder, folders, failures = play_sides(named, engine or "emulate", trials, _path(out), silent, _note)
        _raise_any(failures, folder)
    found = StoredComparison(read_sides(folders), TOLERANCE)
    write_comparison(found, folder := folder or create_folder("compare", _path(out)), Choices())
    return Comparison(folder)


def sweep(
    file: Place | Keys,
    overrides: Keys | None = None,
    *,
    engine: Engine | None = None,
    out: Place | None = None,
    keep: bool = False,
) -> Sweep:
    """Run a sweep file, or its keys, as `testbed sweep` does. An `out` that holds the same sweep is resumed."""
    from testbed.sweeps.cells import load_sweep  # it brings SSH and Dask along, which few scripts need
    from testbed.sweeps.running import perform_sweep, raise_failures

    _check(engine or "emulate", None)
    source = _as_text(_with_named_axes(file), "sweep") if isinstance(file, Mapping) else find_scenario(Path(file))
    loaded = load_sweep(source, _as_assignments(overrides), engine)
    for note in loaded.notes:
        _note(note)
    folder, results = perform_sweep(loaded, _path(out), keep, lambda _: None)
    try:
        raise_failures(loaded, results)
    except TestbedError as error:
        _raise_any([str(error)], folder)
    return Sweep(folder)


def capacity(
    scenario: Scenario | Place | Keys,
    *,
    engine: Engine = "emulate",
    out: Place | None = None,
    oracle: bool = True,
    trials: int | None = None,
    duration_s: float = DURATION_S,
) -> Capacity:
    """Find the highest rate that each arm sustains, as `testbed capacity` does."""
    _check(engine, trials)
    if not (isinstance(duration_s, int | float) and 0 < duration_s < math.inf):
        raise InputError(f"duration_s must be a number above 0, not {duration_s!r}")
    search = Search(make_plan(_loaded(scenario)), engine, trials, duration_s, oracle)
    folder = search.perform(_path(out), silent)
    _raise_any(search.failures, folder)
    return Capacity(folder)


def read(folder: Place) -> Any:
    """Open the folder of a Run, Trials, a Sweep, a Comparison or a Capacity, of this release or an earlier one."""
    if (kind := kind_of(path := Path(folder))) is Kind.BENCH:
        raise InputError(f"{path} holds a bench, which is read from its {kind.value} or by `testbed report`")
    series = {Kind.SWEEP: Sweep, Kind.COMPARISON: Comparison, Kind.TRIALS: Trials, Kind.CAPACITY: Capacity}
    return series[kind](path) if kind in series else Run.of(read_run(path))


def _loaded(scenario: Scenario | Place | Keys) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load(scenario)


def _path(out: Place | None) -> Path | None:
    return None if out is None else Path(out)


def _note(note: str) -> None:
    warnings.warn(note, InputNote, stacklevel=3)


def _check(engine: object, trials: object) -> None:
    if engine not in ("emulate", "simulate"):
        raise InputError(f"engine must be 'emulate' or 'simulate', not {engine!r}")
    if trials is not None and not (isinstance(trials, int) and trials >= 1):
        raise InputError(f"trials must be a whole number from 1, not {trials!r}")


def _raise_any(failures: list[str], folder: Path) -> None:
    if failures:
        raise TestbedError("\n".join([*failures, f"results: {folder}"]))


def _as_text(keys: Mapping[str, Any], name: str) -> Text:
    """As if it were a file of that name in the working folder."""
    return Text(Path(name), _json(keys), has_lines=False)


def _as_assignments(overrides: Mapping[str, Any] | None) -> list[str]:
    return [f"{key}={_json(value)}" for key, value in (overrides or {}).items()]


def _with_named_axes(sweep: Mapping[str, Any]) -> Mapping[str, Any]:
    """A class on an axis is labelled by its name, and not by its file. The base may be a bundled scenario."""

    def named(key: str, values: Any) -> Any:
        if not isinstance(values, list | tuple) or not any(isinstance(value, type) for value in values):
            return values
        variants = {value.__name__ if isinstance(value, type) else str(value): {key: value} for value in values}
        if len(variants) < len(values):
            raise InputError(f"axes.{key}: two of its values have the same name")
        return variants

    changed = {"base": find_scenario(Path(base))} if isinstance(base := sweep.get("base"), str) else {}
    if not isinstance(axes := sweep.get("axes"), Mapping):
        return {**sweep, **changed}
    return {**sweep, **changed, "axes": {key: named(key, values) for key, values in axes.items()}}


def _json(value: Any) -> str:
    return json.dumps(_plain(value), default=str, ensure_ascii=False)


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return _plain(value.model_dump(by_alias=True, exclude_none=True))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return list(map(_plain, value))
    return f"{file_of(value)}:{value.__name__}" if isinstance(value, type) else value
