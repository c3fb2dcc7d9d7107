"""A folder of results, as frames. Each kind shows itself in a notebook, and exports its charts."""

import math
import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path

import pandas as pd
from msgspec.structs import asdict

from testbed.errors import InputError, InputNote
from testbed.figures import FIGURES, Figure
from testbed.report import exports
from testbed.report.choices import Choices
from testbed.report.folders import page_of
from testbed.report.publish import notebook_html
from testbed.report.vega.drawing import INCHES, Width
from testbed.report.verdicts import remarks
from testbed.results import runs as stored
from testbed.results.capacities import read_capacity
from testbed.results.comparisons import PRINTED_FIGURES, PrintedComparison, read_comparison
from testbed.results.files import read_table
from testbed.results.measures import every_suboptimality_pct, value_of
from testbed.results.sides import Side, arms_of
from testbed.results.statistics import Interval, across
from testbed.results.sweeps import read_sweep
from testbed.results.trials import read_trials
from testbed.writing import spreadsheet_safe


class _Results:
    folder: Path

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        return notebook_html(page_of(self.folder, Choices()), self.folder)

    def export(
        self,
        folder: str | PathLike[str],
        *,
        width: Width = "page",
        figures: Iterable[str] | None = None,
        plot: Iterable[str] | None = None,
        axes: Iterable[str] | None = None,
    ) -> Path:
        """Write the charts and tables of its report, as `testbed report --export` does."""
        if width not in INCHES:
            raise InputError(f"width must be 'column' or 'page', not {width!r}")
        exports.export(page_of(self.folder, Choices.read(figures, plot, axes)), Path(folder), width)
        return Path(folder)


class Run(_Results, stored.Run):
    oracle: "Run | None"
    baselines: "dict[str, Run]"  # type: ignore[assignment]

    @classmethod
    def of(cls, run: stored.Run) -> "Run":
        baselines: dict[str, stored.Run] = {name: cls.of(arm) for name, arm in run.baselines.items()}
        return cls(run.folder, run.summary, run.oracle and cls.of(run.oracle), baselines)

    @cached_property
    def requests(self) -> pd.DataFrame:
        plain = stored.Run(self.folder, self.summary, None)
        return plain.requests.assign(suboptimality_pct=every_suboptimality_pct(plain))


class Trials(_Results):
    def __init__(self, folder: Path) -> None:
        self.folder, runs = folder, read_trials(folder).runs
        self.trials = {number: Run.of(run) for number, run in runs.items()}
        arms = arms_of(list(runs.values()))
        self.runs, self.figures = _runs_frame(arms, "arm", list(runs)), _figures_frame(arms, "arm")


class Comparison(_Results):
    def __init__(self, folder: Path) -> None:
        self.folder, found = folder, read_comparison(folder)
        self.sides: dict[str, list[Run]]
        if isinstance(found, PrintedComparison):
            warnings.warn(f"{folder}: {found.caveat}", InputNote, stacklevel=3)
            self.sides = {label: [] for label in found.labels}
            self.runs, self.figures = pd.DataFrame(columns=["side", "trial", "seed"]), _printed_frame(found)
            rows = [_difference(*change, "") for change in found.changes]
        else:
            self.sides = {side.label: list(map(Run.of, side.runs)) for side in found.sides}
            self.runs, self.figures = _runs_frame(found.sides, "side"), _figures_frame(found.sides, "side")
            rows = [
                _difference(side.label, change.figure, change.interval, change.verdict or "", remarks(change))
                for side, changes in found.changes.items()
                for change in changes
            ]
        columns = ["side", "figure", "change", "ci95", "unit", "verdict", "note"]
        self.differences = pd.DataFrame(rows, columns=columns).astype({"change": float, "ci95": float})


class Sweep(_Results):
    def __init__(self, folder: Path) -> None:
        self.folder, self._axes = folder, read_sweep(folder).axes

    @cached_property
    def cells(self) -> pd.DataFrame:
        return self._table("cells.csv")

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self._table("results.csv")

    def _table(self, name: str) -> pd.DataFrame:
        """An axis of numbers gives numbers, and any other its labels as they were written."""
        columns = {spreadsheet_safe(axis): axis for axis in self._axes}
        texts = ("error", "folder", "run.warnings")
        table = read_table(self.folder / name, (), columns, optional_texts=texts).rename(columns=columns)
        for axis, labels in self._axes.items():
            numbers = pd.to_numeric(pd.Series(labels), errors="coerce")
            values = numbers.tolist() if numbers.notna().all() and numbers.is_unique else labels
            table[axis] = table[axis].map(dict(zip(map(spreadsheet_safe, labels), values, strict=True)))
        return table


class Capacity(_Results):
    def __init__(self, folder: Path) -> None:
        self.folder, found = folder, read_capacity(folder)
        self.rate_per_s, self.interval_per_s, self.gave_way = found.rate_per_s, found.interval_per_s, found.gave_way
        rows = [
            (name, arm.rate_per_s, *(arm.interval_per_s or (None, None)), arm.suboptimality_pct, arm.gave_way, arm.why)
            for name, arm in found.arms.items()
        ]
        numbers = ["rate_per_s", "low_per_s", "high_per_s", "suboptimality_pct"]
        self.arms = pd.DataFrame(rows, columns=["arm", *numbers, "gave_way", "why"])
        self.arms = self.arms.astype(dict.fromkeys(numbers, float))
        probes = [{"arm": name} | asdict(probe) for name, arm in found.arms.items() for probe in arm.probes]
        self.probes = pd.DataFrame(probes)


def _difference(side: str, figure: Figure, interval: Interval | None, verdict: str, note: str) -> tuple[object, ...]:
    unit = "%" if figure.counts_requests else figure.unit
    return side, figure.key, *(interval or (None, None)), unit, verdict, note


def _runs_frame(sides: Sequence[Side], column: str, numbers: Sequence[int] = ()) -> pd.DataFrame:
    rows = [
        {column: side.label, "trial": number, "seed": int(run.settings.get("seed", 1))}
        | {f.key: value_of(f, run) for f in FIGURES}
        for side in sides
        for number, run in zip(numbers or range(1, len(side.runs) + 1), side.runs, strict=True)
    ]
    return pd.DataFrame(rows).dropna(axis="columns", how="all")


def _figures_frame(sides: Sequence[Side], column: str) -> pd.DataFrame:
    """With the report's intervals. Counts stay counts, where the report gives shares of the requests."""
    rows = []
    for side in sides:
        row: dict[str, object] = {column: side.label, "runs": len(side.runs)}
        for figure in FIGURES:
            if interval := side.interval(figure):
                if figure.counts_requests and (counts := across([value_of(figure, run) for run in side.runs])):
                    interval = counts.interval._replace(margin=interval.margin and counts.interval.margin)
                row |= _columns(figure, interval)
        rows.append(row)
    return pd.DataFrame(rows)


def _printed_frame(comparison: PrintedComparison) -> pd.DataFrame:
    """Without the counts of requests, of which it has only the shares."""
    rows = []
    for label, intervals in zip(comparison.labels, comparison.figures, strict=True):
        row: dict[str, object] = {"side": label}
        for figure, interval in zip(PRINTED_FIGURES, intervals, strict=True):
            if interval and not figure.counts_requests:
                row |= _columns(figure, interval)
        rows.append(row)
    return pd.DataFrame(rows)


def _columns(figure: Figure, interval: Interval) -> dict[str, object]:
    return {figure.key: interval.value, f"{figure.key}.ci95": math.nan if interval.margin is None else interval.margin}
