"""Reads a sweep's folder back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from msgspec import Struct, convert

from testbed.figures import (
    ADMITTED,
    CAPACITY,
    FIGURES,
    LOST,
    REJECTED,
    SETUP_P50,
    SETUP_P99,
    SUBOPTIMALITY,
    UNSCORED,
    Figure,
)
from testbed.results.comparability import Contender, Inequality, inequalities, unlike_terms
from testbed.results.differences import TOLERANCE
from testbed.results.files import damaged, read_json, read_table, reading, refuse_rows
from testbed.results.folders import Kind
from testbed.results.runs import Run, read_run
from testbed.results.statistics import Estimate, Interval, across, difference
from testbed.results.terms import Terms, terms_of_run
from testbed.writing import spreadsheet_safe

_MARKER, TERMS = Kind.SWEEP.value, "terms.json"
_FORMAT = 1
WARNINGS = "run.warnings"
_KEYS = [figure.key for figure in FIGURES]
Labels = Mapping[str, str]  # a cell: its label on each axis


class _Marker(Struct):
    name: str
    engine: str
    axes: dict[str, list[str]]
    repeats: int
    complete: bool
    notes: list[str] = []
    figure: str = "run"


class _Terms(Struct):
    cells: list[Terms]


@dataclass(frozen=True, eq=False)
class StoredSweep:
    folder: Path
    name: str
    engine: str
    axes: dict[str, list[str]]
    repeats: int
    complete: bool
    runs: pd.DataFrame  # results.csv
    notes: tuple[str, ...] = ()
    terms: Mapping[tuple[str, ...], Terms] = field(default_factory=dict)  # by cell; older folders have none
    of_capacity: bool = False  # each run is a search, and its other figures are those at the rate that it found

    @cached_property
    def _by_cell(self) -> dict[tuple[str, ...], list[dict[Any, Any]]]:
        cells: dict[tuple[str, ...], list[dict[Any, Any]]] = {}
        columns = list(dict.fromkeys([*self.axes, "seed", "folder", *_KEYS]))
        for row in self.runs.loc[self.runs["status"] == "ok", columns].to_dict("records"):
            cells.setdefault(tuple(row[axis] for axis in self.axes), []).append(row)
        return cells

    def runs_of(self, cell: Labels) -> list[dict[Any, Any]]:
        """Those that succeeded."""
        return self._by_cell.get(tuple(cell[axis] for axis in self.axes), [])

    @cached_property
    def _kept(self) -> dict[tuple[str, ...], list[Run]]:
        def kept(rows: list[dict[Any, Any]]) -> list[Run]:
            folders = (self.folder / row["folder"] for row in rows if row["folder"])
            return [read_run(folder) for folder in folders if (folder / "summary.json").exists()]

        return {cell: kept(rows) for cell, rows in self._by_cell.items()}

    @cached_property
    def _terms(self) -> Mapping[tuple[str, ...], Terms]:
        """An older folder has no record of them, so they come from its runs, or else from its axes alone."""
        if not self.terms and all(self._kept.values()):
            return {cell: terms_of_run(runs[0]) for cell, runs in self._kept.items()}
        modelled = self.engine != "emulate"
        return self.terms or {cell: Terms(dict(zip(self.axes, cell, strict=True)), modelled) for cell in self._kept}

    def kept_runs(self, cell: Labels) -> list[Run]:
        """Run folders are optional: simulated runs keep none, and people delete them to save room."""
        return self._kept.get(tuple(cell[axis] for axis in self.axes), [])

    def unequal(
        self, baseline: Labels, cell: Labels, figure: Figure, name: Callable[[Labels], str]
    ) -> list[Inequality]:
        """What bears on their difference in this figure, if they have one."""
        before, after = self.estimate(baseline, figure), self.estimate(cell, figure)
        if not (before and after):
            return []
        first, second = (self._contender(own, name(own)) for own in (baseline, cell))
        if figure is CAPACITY:  # whatever bears on a time bears on it
            return [one for one in unlike_terms(first, second, SETUP_P99) if one.kind != "rate"]
        allowed = TOLERANCE * min(before.value, after.value)
        return inequalities(first, second, figure, self.change(baseline, cell, figure), allowed)

    def _contender(self, cell: Labels, label: str) -> Contender:
        """Only a measured time needs the runs themselves, which say how they were played."""
        kept, terms = self.kept_runs(cell), [self._terms[tuple(cell[axis] for axis in self.axes)]]
        admitted, rejected, lost, unscored = (
            estimate.value if (estimate := self.estimate(cell, figure)) else 0.0
            for figure in (ADMITTED, REJECTED, LOST, UNSCORED)
        )
        left_out = dict.fromkeys((SETUP_P50, SETUP_P99), (rejected + lost) / (admitted + rejected + lost or 1))
        runs = kept if len(kept) == len(self.runs_of(cell)) and self.engine == "emulate" else []
        return Contender(label, terms, runs, not self.has_failures(cell), left_out | {SUBOPTIMALITY: unscored / 100})

    @cached_property
    def _failed_cells(self) -> set[tuple[str, ...]]:
        failed = self.runs[self.runs["status"] != "ok"].to_dict("records")
        return {tuple(row[axis] for axis in self.axes) for row in failed}

    def has_failures(self, cell: Labels) -> bool:
        return tuple(cell[axis] for axis in self.axes) in self._failed_cells

    def needs(self, figure: Figure) -> bool:
        """Whether any run has some of it."""
        if figure.optional:
            return bool(self.runs[figure.key].notna().any())
        part = self.runs[figure.includes.key] if figure.includes else 0
        return bool((self.runs[figure.key] > part).any())

    def estimate(self, cell: Labels, figure: Figure) -> Estimate | None:
        if self.of_capacity and any(pd.isna(run[CAPACITY.key]) for run in self.runs_of(cell)):
            return None
        return across(figure.in_runs([run[figure.key] for run in self.runs_of(cell)]))

    def interval(self, cell: Labels, figure: Figure) -> Interval | None:
        return estimate.interval if (estimate := self.estimate(cell, figure)) else None

    def change(self, baseline: Labels, cell: Labels, figure: Figure) -> Interval | None:
        """Paired where both cells have the figure for the same seeds."""
        before, after = self.estimate(baseline, figure), self.estimate(cell, figure)
        ours, theirs = (
            [r["seed"] for r in self.runs_of(own) if not pd.isna(r[figure.key])] for own in (baseline, cell)
        )
        return difference(before, after, ours == theirs).interval if before and after else None


def read_sweep(folder: Path) -> StoredSweep:
    marker, path = read_json(folder / _MARKER, _Marker, _FORMAT), folder / "results.csv"
    axes: dict[str, list[str]] = marker["axes"]
    columns = {spreadsheet_safe(axis): axis for axis in axes}
    runs = read_table(path, (), [*columns, "seed", "status", "error", "folder"], ["status"]).rename(columns=columns)
    with reading(path):
        for axis, labels in axes.items():
            found = runs[axis].map({spreadsheet_safe(label): label for label in labels})
            refuse_rows(runs[axis], found.isna(), f"is not on that axis in {_MARKER}")
            runs[axis] = found
        for key in _KEYS:  # one that no run had has no column
            runs[key] = pd.to_numeric(runs[key]).astype(float) if key in runs else float("nan")
        runs[WARNINGS] = runs[WARNINGS].astype(object).fillna("") if WARNINGS in runs else ""
    about = marker["name"], marker["engine"], axes, marker["repeats"], marker["complete"]
    notes, terms = tuple(marker.get("notes", ())), _read_terms(folder / TERMS, axes)
    return StoredSweep(folder, *about, runs, notes, terms, marker.get("figure") == "capacity")


def _read_terms(path: Path, axes: dict[str, list[str]]) -> dict[tuple[str, ...], Terms]:
    if not path.exists():
        return {}
    cells, terms = list(product(*axes.values())), convert(read_json(path, _Terms, _FORMAT), _Terms).cells
    if len(cells) != len(terms):
        raise damaged(path, f"it has {len(terms)} cells, and {_MARKER} has {len(cells)}")
    return dict(zip(cells, terms, strict=True))
