"""From a sweep file to its checked cells and runs."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from itertools import combinations, product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Self

from testbed.experiments.capacity import require_searchable
from testbed.experiments.schedule import Engine, for_trial
from testbed.inputs.document import Document
from testbed.inputs.problems import Key, Problem, ScenarioError
from testbed.inputs.section import validate
from testbed.inputs.spelling import spelled, squashed
from testbed.inputs.text import Text
from testbed.plan.plan import Plan, make_plan
from testbed.remote.dask import pack
from testbed.results.terms import Terms, terms_of_plan
from testbed.scenario.files import save_scenario
from testbed.scenario.keys import rivals_of
from testbed.scenario.loading import scenario_in
from testbed.scenario.modules import own_modules
from testbed.scenario.schema import Scenario
from testbed.sweeps.schema import SweepFile
from testbed.wording import on_one_line

MOST_RUNS = 100_000


class _Setting(NamedTuple):
    key: str  # dotted
    value: Any
    place: str


class _Draft(Document):
    """A cell's scenario while it is put together, with each key's place in whichever file gave it."""

    def section(self, name: str) -> Self:
        """One top-level key's mapping, as a document of its own."""
        inner, (written,) = copy(self), self.as_written((name,))
        inner.data = self.data[str(written)]
        inner._places = {key[1:]: place for key, place in self._places.items() if key[:1] == (written,)}
        return inner

    def changed(self, settings: list[_Setting]) -> Self:
        draft = deepcopy(self)
        for setting in settings:
            draft._apply(setting)
        return draft

    def _apply(self, setting: _Setting) -> None:
        before: dict[Key, str] = dict(self._places)
        try:
            self.override(f"{setting.key}={json.dumps(setting.value, ensure_ascii=False)}", rivals_of)
        except ScenarioError as error:
            raise ScenarioError(*(replace(problem, place=setting.place) for problem in error.problems)) from None
        self.overrides.pop()  # it was not typed, so its paths do not start from the working folder
        self._places = {
            key: place if before.get(key) == place else setting.place for key, place in self._places.items()
        }


Axis = dict[str, list[_Setting]]  # what each label sets


class _Cell(NamedTuple):
    labels: dict[str, str]
    scenario: Scenario
    notes: tuple[str, ...]
    terms: Terms


@dataclass(frozen=True)
class PlannedRun:
    labels: dict[str, str]  # its cell: a label on each axis
    repeat: int  # from 1
    scenario: Scenario
    inputs: str  # a digest of all that could change its result

    @cached_property
    def id(self) -> str:
        return hashlib.sha256(json.dumps([self.inputs, self.labels], sort_keys=True).encode()).hexdigest()

    @property
    def folder(self) -> str:
        words = re.sub(r"[^A-Za-z0-9]+", "_", " ".join(self.labels.values())).strip("_")[:60]
        return f"runs/{words or 'base'}-{self.repeat}-{self.id[:8]}"

    def __str__(self) -> str:
        return ", ".join(filter(None, [_cell_name(self.labels), f"seed {self.scenario.seed}"]))


@dataclass(frozen=True)
class SweepPlan:
    name: str
    engine: Engine
    axes: dict[str, list[str]]
    repeats: int
    runs: list[PlannedRun]  # cell by cell, the last axis fastest
    notes: tuple[str, ...] = ()  # on how the cells' files were read
    terms: tuple[Terms, ...] = ()  # of each cell, with its first seed
    figure: str = "run"


def load_sweep(
    source: Path | Text, overrides: Sequence[str] = (), engine: Engine | None = None, repeats: int | None = None
) -> SweepPlan:
    """Every cell is checked here, before any runs."""
    path = (document := _Draft.read(source)).path
    if spelled("topology", document.data) and not spelled("base", document.data):
        raise ScenarioError(Problem((), "this is a scenario; a sweep file names one as its base", str(path)))
    document.name_unless_named(path.stem)
    file = validate(SweepFile, document)
    repeats = repeats or file.repeats
    axes = {name: _axis(document, name, given) for name, given in file.axes.items()}
    if (count := math.prod(map(len, axes.values())) * repeats) > MOST_RUNS:
        raise ScenarioError(Problem((), f"that is {count} runs; a sweep has at most {MOST_RUNS}", str(path)))
    _refuse_clashes(axes, overrides)
    base = _base(document, file)
    for assignment in overrides:
        base.override(assignment, rivals_of)
    engine = engine or file.engine
    cells = _cells(base, axes, engine, file.figure)
    if any(cell.scenario.controllers.is_outside for cell in cells):
        if engine == "simulate":
            cause = "an outside controller needs real switches; set engine: emulate"
            raise ScenarioError(Problem(("engine",), cause, str(path)))
        cells = [cell._replace(scenario=cell.scenario.watched()) for cell in cells]
    method = engine if file.figure == "run" else f"{engine} {file.figure}"
    runs = [run for labels, scenario, *_ in cells for run in _runs(labels, scenario, method, repeats)]
    labels = {name: list(axis) for name, axis in axes.items()}
    notes = tuple(dict.fromkeys([*document.notes, *_notes(cells)]))
    return SweepPlan(file.name, engine, labels, repeats, runs, notes, tuple(cell.terms for cell in cells), file.figure)


def _notes(cells: list[_Cell]) -> list[str]:
    """Each once, and with its cells unless all have it."""
    having: dict[str, list[str]] = {}
    for labels, _, notes, _ in cells:
        for note in notes:
            having.setdefault(note, []).append(_cell_name(labels))
    return [note if len(names) == len(cells) else note + _which(names) for note, names in having.items()]


def _base(document: _Draft, file: SweepFile) -> _Draft:
    base = document.section("base") if isinstance(file.base, dict) else _Draft.read(file.base)
    base.name_unless_named(file.name)
    return base.changed([_Setting(key, value, document.place(("set", key))) for key, value in file.everywhere.items()])


def _axis(document: _Draft, name: str, given: list[Any] | dict[str, Any]) -> Axis:
    if isinstance(given, list):
        return {on_one_line(v): [_Setting(name, v, document.place(("axes", name, i)))] for i, v in enumerate(given)}
    return {
        label: [_Setting(key, value, document.place(("axes", name, label, key))) for key, value in (keys or {}).items()]
        for label, keys in given.items()
    }


def _refuse_clashes(axes: dict[str, Axis], overrides: Iterable[str]) -> None:
    """A value that another silently replaces would give rows whose labels lie."""
    keys = {name: {s.key: s.place for settings in axis.values() for s in settings} for name, axis in axes.items()}
    for first, later in combinations(keys, 2):
        for replaced, key in product(keys[first], keys[later]):
            if _replaces(key, replaced):
                raise ScenarioError(Problem((key,), f"the axes {first} and {later} both set it", keys[later][key]))
    for assignment, (name, axis) in product(overrides, axes.items()):
        key = assignment.partition("=")[0].strip()
        if all(any(_replaces(setting.key, key) for setting in settings) for settings in axis.values()):
            raise ScenarioError(Problem((key,), f"the axis {name} sets it in every cell", f"--set {assignment}"))


def _replaces(key: str, other: str) -> bool:
    outer, inner = (re.findall(r"\w+", squashed(dotted)) for dotted in (key, other))
    return inner[: len(outer)] == outer


def _cells(base: _Draft, axes: dict[str, Axis], engine: Engine, figure: str) -> list[_Cell]:
    cells = []
    problems: dict[Problem, list[str]] = {}  # and the cells that have each
    for choice in product(*axes.values()):
        labels = dict(zip(axes, choice, strict=True))
        try:
            plan = _checked(base.changed([s for name in axes for s in axes[name][labels[name]]]), figure)
            cells.append(_Cell(labels, plan.scenario, plan.topology.notes, terms_of_plan(plan, engine == "simulate")))
        except ScenarioError as error:
            for problem in error.problems:
                problems.setdefault(problem, []).append(_cell_name(labels))
    if problems:
        raise ScenarioError(*(_in_cells(*found) for found in problems.items()))
    return cells


def _checked(draft: _Draft, figure: str) -> Plan:
    """The cells are a sweep's only arms, so a scenario's own baselines are not played."""
    scenario = scenario_in(draft).model_copy(update={"baselines": []})
    with draft.locating():
        if figure == "capacity":
            require_searchable(scenario)
        return make_plan(scenario, preloaded=False)


def _in_cells(problem: Problem, cells: list[str]) -> Problem:
    return Problem(problem.key, problem.cause + _which(cells), problem.place) if cells[0] else problem


def _which(cells: list[str]) -> str:
    return f" (cell {cells[0]}{f', and {len(cells) - 1} more' if len(cells) > 1 else ''})"


def _runs(labels: dict[str, str], scenario: Scenario, method: str, repeats: int) -> Iterable[PlannedRun]:
    cell = fingerprint(scenario)
    for index in range(repeats):
        yield PlannedRun(labels, index + 1, for_trial(scenario, index + 1), f"{cell} {method} {index}")


def _cell_name(labels: dict[str, str]) -> str:
    return ", ".join(f"{axis}={label}" for axis, label in labels.items())


def fingerprint(scenario: Scenario) -> str:
    """Of its settings, its files' contents and this release; not of where those files are."""
    with TemporaryDirectory() as folder:
        save_scenario(scenario, Path(folder))
        imported = [module for file in sorted(Path(folder).rglob("*.py")) for module in own_modules(file).values()]
        parts = version("sdn-testbed").encode(), pack(Path(folder)), *map(Path.read_bytes, imported)
    return hashlib.sha256(b"".join(parts)).hexdigest()
