"""Reads a sweep's folder back."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from msgspec import Struct

from testbed.analysis.files import read_json, read_table, reading, refuse_rows
from testbed.analysis.statistics import Estimate, Interval, across, difference
from testbed.figures import FIGURES, Figure
from testbed.writing import spreadsheet_safe

MARKER = "sweep.json"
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

    @property
    def is_whole(self) -> bool:
        return self.complete and bool((self.runs["status"] == "ok").all())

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
    marker, path = read_json(folder / MARKER, _Marker, _FORMAT), folder / "results.csv"
    axes: dict[str, list[str]] = marker["axes"]
    columns = {spreadsheet_safe(axis): axis for axis in axes}
    runs = read_table(path, (), [*columns, "seed", "status", "error", "folder"], ["status"]).rename(columns=columns)
    with reading(path):
        for axis, labels in axes.items():
            found = runs[axis].map({spreadsheet_safe(label): label for label in labels})
            refuse_rows(runs[axis], found.isna(), f"is not on that axis in {MARKER}")
            runs[axis] = found
        for key in _KEYS:  # one that no run had has no column
            runs[key] = pd.to_numeric(runs[key]).astype(float) if key in runs else float("nan")
        runs[WARNINGS] = runs[WARNINGS].astype(object).fillna("") if WARNINGS in runs else ""
    about = marker["name"], marker["engine"], axes, marker["repeats"], marker["complete"]
    return StoredSweep(folder, *about, runs, tuple(marker.get("notes", ())))
