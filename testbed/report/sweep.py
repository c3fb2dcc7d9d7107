"""The report of a sweep."""

from collections.abc import Iterator, Sequence
from itertools import islice, product
from pathlib import Path

import numpy as np

from testbed.analysis.measures import setup_ms
from testbed.analysis.samples import Values, known
from testbed.analysis.sides import doubts
from testbed.analysis.stored import Run, read_run
from testbed.analysis.sweeps import WARNINGS, Labels, StoredSweep, read_sweep
from testbed.figures import (
    BROKEN,
    FIGURES,
    IMBALANCE,
    LIVE_FLOWS,
    LOST,
    PACKET_LOSS,
    QUEUEING,
    REGRET,
    REJECTED,
    SETUP_P50,
    SETUP_P99,
    SUBOPTIMALITY,
    SYNC_WAIT,
    UNSCORED,
    Figure,
)
from testbed.report.page import Block, Cell, Page, Section, Table
from testbed.report.publish import write_html, write_markdown
from testbed.report.run import facts_table, notes_of, notes_section
from testbed.report.sweep_charts import Slice, axis_title, bars_chart, cdfs_chart, lines_charts
from testbed.report.tradeoff import Point, tradeoff_chart
from testbed.report.verdicts import how_played
from testbed.report.wording import engine_words, figure_label, number, with_margin
from testbed.wording import counted

_PLOTTED = (SETUP_P50, SETUP_P99, SUBOPTIMALITY)
_ALWAYS = (*_PLOTTED, REJECTED, LOST)
_IF_ANY = (
    IMBALANCE,
    REGRET,
    SYNC_WAIT,
    LIVE_FLOWS,
    UNSCORED,
    PACKET_LOSS,
    BROKEN,
    QUEUEING,
    *(f for f in FIGURES if f.better and f.is_count and f not in _ALWAYS),
)
_MOST_SLICES = _MOST_PANELS = 6
_MOST_BARS = 90
_MOST_SERIES = 16
_MOST_WARNINGS = 8


def write_sweep_report(folder: Path) -> Path:
    """report.html, which is returned, and report.md."""
    return publish_sweep(sweep_page(read_sweep(folder)), folder)


def publish_sweep(page: Page, folder: Path) -> Path:
    write_markdown(page, folder)
    return write_html(page, folder)


def sweep_page(sweep: StoredSweep) -> Page:
    cells = [dict(zip(sweep.axes, labels, strict=True)) for labels in product(*sweep.axes.values())]
    kept = [run for cell in cells for run in _kept_runs(sweep, cell)]
    note = "Each figure is one run's, so it has no confidence interval; give the sweep repeats for that."
    if sweep.repeats > 1:
        note = "Each figure is the mean of a cell's runs, with its 95% interval across them."
    size = f"{counted(len(cells), 'cell')}, {counted(sweep.repeats, 'run')} each"
    return Page(
        sweep.name,
        f"A sweep of {size}; {engine_words(sweep.engine != 'emulate')}",
        _answer(sweep, cells),
        _warnings(sweep, kept),
        [
            notes_section(sweep.notes or notes_of(kept)),
            *_chart_sections(sweep, note),
            Section("Cells", [_cells_table(sweep, cells), " ".join([note, *how_played(kept)])]),
            Section("Differences", list(_differences(sweep, cells))),
            Section("Setup of the first run", [facts_table(kept[0])] if kept else []),
        ],
    )


def _kept_runs(sweep: StoredSweep, cell: Labels) -> list[Run]:
    """Run folders are optional: simulated runs keep none, and people delete them to save room."""
    folders = (sweep.folder / run["folder"] for run in sweep.runs_of(cell) if run["folder"])
    return [read_run(folder) for folder in folders if (folder / "summary.json").exists()]


def _cell_name(cell: Labels) -> str:
    return ", ".join(f"{axis} {label}" for axis, label in cell.items()) or "the only cell"


def _answer(sweep: StoredSweep, cells: list[dict[str, str]]) -> str:
    sentences = []
    milliseconds = " ms" if sweep.engine == "emulate" else " ms modelled"
    for key, name, unit in ((SETUP_P50, "Median setup time", milliseconds), (SUBOPTIMALITY, "Mean suboptimality", "%")):
        found = [(estimate.value, _cell_name(cell)) for cell in cells if (estimate := sweep.estimate(cell, key))]
        if found:
            (low, least), (high, most) = (pick(found, key=lambda pair: pair[0]) for pick in (min, max))
            if low == high:
                sentences.append(f"{name} is {number(low)}{unit} throughout.")
            else:
                sentences.append(f"{name} runs from {number(low)}{unit} ({least}) to {number(high)}{unit} ({most}).")
    return " ".join(sentences) or "No run of this sweep has a setup time or a suboptimality."


def _warnings(sweep: StoredSweep, kept: list[Run]) -> list[str]:
    found = [] if sweep.complete else [f"The sweep is incomplete: {counted(len(sweep.runs), 'run')} ended."]
    if len({str(run.summary["host"]) for run in kept}) > 1:
        found.append("The runs were on different hosts, which changes any measured latency.")
    failed = sweep.runs[sweep.runs["status"] != "ok"]
    if len(failed):
        found.append(f"{len(failed)} of {len(sweep.runs)} runs failed, and are left out of every figure.")
    details = [
        f"{_cell_name({axis: run[axis] for axis in sweep.axes})}, seed {run['seed']}: {run[column]}"
        for column in ("error", WARNINGS)
        for run in sweep.runs[sweep.runs[column] != ""].to_dict("records")
    ]
    if sweep.repeats > 1 and any(key.startswith("traffic.trace") for run in kept for key in run.settings):
        found.append("The repeats replay one trace, so the intervals say nothing about other traffic.")
    if not sweep.runs[WARNINGS].any():  # an older table has none
        details += [f"{run.folder.name}: {doubt}" for run in kept for doubt in doubts([run])]
    more = [f"{len(details) - _MOST_WARNINGS} more like these."] if len(details) > _MOST_WARNINGS else []
    return found + details[:_MOST_WARNINGS] + more


def _chart_sections(sweep: StoredSweep, note: str) -> Iterator[Section]:
    if not sweep.axes or not (sweep.runs["status"] == "ok").any():
        return
    between = list(sweep.axes)[1:-1]
    held = [dict(zip(between, labels, strict=True)) for labels in product(*(sweep.axes[axis] for axis in between))]
    for index, labels in enumerate(held[:_MOST_SLICES], 1):
        part = Slice(sweep, labels, f"_{index}" if len(held) > 1 else "")
        title = "What each pays, and what it costs" + (f": {_cell_name(labels)}" if labels else "")
        yield Section(title, list(_charts(part, note)))
    if len(held) > _MOST_SLICES:
        yield Section("More", [f"{len(held) - _MOST_SLICES} more combinations are in the tables alone."])


def _charts(part: Slice, note: str) -> Iterator[Block]:
    sweep, firsts, lasts = part.sweep, part.labels(part.first), part.labels(part.last)
    cells = {(first, last): part.cell({part.first: first, part.last: last}) for first in firsts for last in lasts}
    if len(cells) <= _MOST_BARS:
        yield bars_chart(part)
    yield from lines_charts(part, note)
    if len(firsts) > _MOST_SERIES:
        return
    points: dict[str, list[Point]] = {first: [] for first in firsts}
    for (first, _), cell in cells.items():
        p50, p99, suboptimality = (sweep.interval(cell, key) for key in _PLOTTED)
        if p50 and p99 and suboptimality:
            points[first].append(Point(p50, p99, suboptimality))
    each = f"Each {part.first} has a point for each {part.last}. " if part.last else ""
    yield tradeoff_chart(points, part.modelled, each + note, part.suffix, axis_title(part.first))
    panels = ((last, {first: _setups(sweep, cells[first, last]) for first in firsts}) for last in lasts)
    if shown := dict(islice((panel for panel in panels if any(map(len, panel[1].values()))), _MOST_PANELS)):
        yield cdfs_chart(part, shown)


def _setups(sweep: StoredSweep, cell: Labels) -> Values:
    return known(np.concatenate([[], *map(setup_ms, _kept_runs(sweep, cell))]))


def _header(sweep: StoredSweep, figures: Sequence[Figure]) -> list[str]:
    return [figure_label(figure, sweep.engine != "emulate") for figure in figures]


def _cells_table(sweep: StoredSweep, cells: list[dict[str, str]]) -> Table:
    shown = [*_ALWAYS, *(figure for figure in _IF_ANY if sweep.needs(figure))]
    rows: list[list[str | Cell]] = [
        [*cell.values(), str(len(sweep.runs_of(cell))), *(with_margin(sweep.interval(cell, key)) for key in shown)]
        for cell in cells
    ]
    # Not "cells": an export into the sweep's own folder must not replace cells.csv.
    return Table("figures", [*sweep.axes, "runs", *_header(sweep, shown)], rows, len(sweep.axes))


def _differences(sweep: StoredSweep, cells: list[dict[str, str]]) -> Iterator[Block]:
    if not sweep.axes or len(next(iter(sweep.axes.values()))) < 2:
        return
    axis, (baseline, *_) = next(iter(sweep.axes.items()))
    rows: list[list[str | Cell]] = [
        [*cell.values(), *(with_margin(sweep.change(cell | {axis: baseline}, cell, key), True) for key in _PLOTTED)]
        for cell in cells
        if cell[axis] != baseline
    ]
    yield f"Each cell less the one that has {axis} {baseline} and is otherwise the same."
    yield Table("differences", [*sweep.axes, *_header(sweep, _PLOTTED)], rows, len(sweep.axes))
