"""The report of a sweep."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import filterfalse, islice, product

import numpy as np

from testbed import figures
from testbed.errors import InputError
from testbed.figures import Figure
from testbed.report.charts.distributions import latency_chart
from testbed.report.charts.tradeoff import Pivot, bars_chart, lines_chart
from testbed.report.choices import Choices, range_tiles
from testbed.report.page import Block, Cell, Page, Section, Table
from testbed.report.run import facts_table, notes_of, notes_section
from testbed.report.vega.chart import Chart
from testbed.report.verdicts import how_played, unequal_terms
from testbed.report.wording import engine_words, figure_label, key_words, number, short, with_margin
from testbed.results.comparability import Inequality
from testbed.results.measures import setup_ms
from testbed.results.runs import Run
from testbed.results.sides import doubts
from testbed.results.statistics import Interval
from testbed.results.sweeps import WARNINGS, Labels, StoredSweep
from testbed.scoring.samples import Values, known
from testbed.wording import counted

_PLOTTED = (figures.SETUP_P50, figures.SETUP_P99, figures.SUBOPTIMALITY)
_ALWAYS = (*_PLOTTED, figures.REJECTED, figures.LOST)
_IF_ANY = (
    figures.IMBALANCE,
    figures.REGRET,
    figures.SYNC_WAIT,
    figures.QUEUE_WAIT,
    figures.BUSIEST,
    *figures.OVERHEAD[:3],
    figures.LIVE_FLOWS,
    figures.FULLEST_LINK,
    figures.UNSCORED,
    figures.PACKET_LOSS,
    figures.BROKEN,
    figures.QUEUEING,
    *(f for f in figures.FIGURES if f.better and f.is_count and f not in _ALWAYS),
)
# At its own rate a cell's times are near their limit, and its counts are of other requests than its neighbour's.
_OF_CAPACITY = (figures.CAPACITY, figures.SUBOPTIMALITY)
_AT_CAPACITY = (figures.BY_THE_MACHINE, figures.SETUP_P50, figures.SETUP_P99, figures.BUSIEST, figures.UNSCORED)
_MOST_SLICES = _MOST_PANELS = 6
_MOST_BARS, _MOST_LEADING_BARS = 90, 16
_MOST_SERIES = 16
_MOST_WARNINGS = 8
Axes = tuple[str, str]  # the second is "" if there is only one


def sweep_page(sweep: StoredSweep, choices: Choices) -> Page:
    cells = [dict(zip(sweep.axes, labels, strict=True)) for labels in product(*sweep.axes.values())]
    kept = [run for cell in cells for run in sweep.kept_runs(cell)]
    note = "Each figure is one run's, so it has no confidence interval; give the sweep repeats for that."
    if sweep.repeats > 1:
        note = "Each figure is the mean of a cell's runs, with its 95% interval across them."
    note += " The other figures are those at each cell's own capacity." * sweep.of_capacity
    size = f"{counted(len(cells), 'cell')}, {counted(sweep.repeats, 'run')} each"
    slices, (first, *more) = list(_slices(sweep, choices, note)), _answer(sweep, cells)
    charts = [
        (held, _naming(held, _charts(sweep, held, axes, pivot, choices))) for held, axes, pivot in slices[:_MOST_SLICES]
    ]
    lead = charts[0][1].pop(0) if charts and charts[0][1] else ""
    left_out = max(0, len(slices) - _MOST_SLICES)
    return Page(
        sweep.name,
        f"A sweep of {size}; {engine_words(sweep.engine != 'emulate')}",
        f"{first}{_unequal_cells(sweep, cells)}.",
        _warnings(sweep, kept),
        [
            notes_section(sweep.notes or notes_of(kept)),
            *(Section(f"Charts for {_cell_name(held)}" if held else "More charts", own) for held, own in charts),
            Section("More", [f"{left_out} more combinations are in the tables alone."] * bool(left_out)),
            Section("Cells", [_cells_table(sweep, cells), " ".join([note, *_how_played(kept)])]),
            Section("Differences", list(_differences(sweep, cells))),
            Section("Setup of the first run", [facts_table(kept[0])] if kept else []),
        ],
        list(range_tiles(slices[0][2])) if len(slices) == 1 else [],
        lead,
        " ".join(f"{sentence}." for sentence in more),
    )


def _plotted(sweep: StoredSweep) -> Sequence[Figure]:
    return _OF_CAPACITY if sweep.of_capacity else _PLOTTED


def _cell_name(cell: Labels) -> str:
    return ", ".join(f"{key_words(axis)} {label}" for axis, label in cell.items()) or "the only cell"


def _answer(sweep: StoredSweep, cells: list[dict[str, str]]) -> list[str]:
    """Its sentences."""
    milliseconds, sentences = " ms" if sweep.engine == "emulate" else " ms modelled", []
    at_capacity = (
        (figures.CAPACITY, "Capacity", " requests a second" + " modelled" * (sweep.engine != "emulate")),
        (figures.SUBOPTIMALITY, "Mean suboptimality at those rates", "%"),
    )
    at_one_rate = (
        (figures.IMBALANCE, "Mean imbalance", " Mbit/s"),
        (figures.SETUP_P50, "Median setup time", milliseconds),
        (figures.SUBOPTIMALITY, "Mean suboptimality", "%"),
        (figures.MESSAGES, "The number of sync messages", ""),
    )
    for key, name, unit in at_capacity if sweep.of_capacity else at_one_rate:
        whole = filterfalse(sweep.has_failures, cells)
        found = [(estimate.value, _cell_name(cell)) for cell in whole if (estimate := sweep.estimate(cell, key))]
        if found:
            (low, least), (high, most) = (pick(found, key=lambda pair: pair[0]) for pick in (min, max))
            if number(low) == number(high):
                sentences.append(f"{name} is {number(low)}{unit} throughout")
            else:
                sentences.append(f"{name} runs from {number(low)}{unit} ({least}) to {number(high)}{unit} ({most})")
    if sweep.of_capacity and (lacking := sum(not sweep.estimate(cell, figures.CAPACITY) for cell in cells)):
        sentences.append(f"There is no capacity for {counted(lacking, 'cell')}, and the warnings say why")
    return sentences or ["No cell of this sweep has a setup time or a suboptimality from all its runs"]


def _unequal_cells(sweep: StoredSweep, cells: list[dict[str, str]]) -> str:
    """The charts set every cell beside every other. Each kind of inequality is told once, for the first to have it."""
    found: dict[str, Inequality] = {}
    for cell in cells:
        # The first cell, and those that differ from this one only in having the first label of an axis.
        for other in (cells[0], *(cell | {axis: labels[0]} for axis, labels in sweep.axes.items())):
            for figure in _plotted(sweep) if other != cell else ():
                for one in sweep.unequal(other, cell, figure, lambda own: f"the cell {_cell_name(own)}"):
                    found.setdefault(one.kind, one)
    found.pop("seeds", None)  # the cells' intervals, or their lack, show that
    return f"; some cells are {unequal_terms(found.values())}" if found else ""


def _how_played(kept: Sequence[Run]) -> list[str]:
    """A sweep that was resumed played some cells of a repeat at another time."""
    trials = {(run.settings.get("seed"), run.design.trial) for run in kept}
    if len(trials) > len({seed for seed, _ in trials}):
        return ["Some cells were played at another time than others, as when a sweep is resumed."]
    return how_played(kept)


def _warnings(sweep: StoredSweep, kept: list[Run]) -> list[str]:
    found = [] if sweep.complete else [f"The sweep is incomplete: {counted(len(sweep.runs), 'run')} ended."]
    if len({str(run.summary["host"]) for run in kept}) > 1:
        found.append("The runs were on different hosts, which changes any measured latency.")
    failed = sweep.runs[sweep.runs["status"] != "ok"]
    if len(failed):
        found.append(f"{len(failed)} of {len(sweep.runs)} runs failed, and are left out of every figure.")
        if any(sweep.runs_of({axis: run[axis] for axis in sweep.axes}) for run in failed.to_dict("records")):
            found.append("A cell that lost some of its seeds is only in the tables: its mean is of other requests.")
    alike: dict[str, list[str]] = {}  # those that differ only in their figures are told once
    for column in ("error", WARNINGS):
        for run in sweep.runs[sweep.runs[column] != ""].to_dict("records"):
            where = f"{_cell_name({axis: run[axis] for axis in sweep.axes})}, seed {run['seed']}"
            alike.setdefault(re.sub(r"[\d.,]+", "", run[column]), []).append(f"{where}: {run[column]}")
    details = [
        first + f" ({counted(len(rest), 'more run')} alike, of this cell or others; see results.csv)" * bool(rest)
        for first, *rest in alike.values()
    ]
    if sweep.repeats > 1 and any(key.startswith("traffic.trace") for run in kept for key in run.settings):
        found.append("The repeats replay one trace, so the intervals say nothing about other traffic.")
    if not sweep.runs[WARNINGS].any():  # an older table has none
        details += [f"{run.folder.name}: {doubt}" for run in kept for doubt in doubts([run])]
    more = [f"{len(details) - _MOST_WARNINGS} more like these."] if len(details) > _MOST_WARNINGS else []
    return found + details[:_MOST_WARNINGS] + more


def _slices(sweep: StoredSweep, choices: Choices, note: str) -> Iterator[tuple[Labels, Axes, Pivot]]:
    """The sweep along two of its axes, for each choice on the others."""
    if unknown := [axis for axis in choices.axes if axis not in sweep.axes]:
        raise InputError(f"axes: this sweep has no axis {unknown[0]!r}; it has {', '.join(sweep.axes) or 'none'}")
    if not sweep.axes or not (sweep.runs["status"] == "ok").any():
        return
    first, *others = dict.fromkeys((*choices.axes[:1], *sweep.axes))
    last = choices.axes[1] if len(choices.axes) > 1 else others[-1] if others else ""
    between = [axis for axis in others if axis != last]
    combinations = list(product(*(sweep.axes[axis] for axis in between)))
    labels = {figure: figure_label(figure, sweep.engine != "emulate") for figure in figures.FIGURES}
    for index, chosen in enumerate(combinations, 1):
        held = dict(zip(between, chosen, strict=True))

        def interval(row: str, shade: str, figure: Figure, held: Labels = held) -> Interval | None:
            cell = {**held, first: row, last: shade}
            return None if sweep.has_failures(cell) else sweep.interval(cell, figure)

        titles, suffix = (key_words(first), key_words(last)), f"_{index}" if len(combinations) > 1 else ""
        words = f"For {_cell_name(held)}. {note}" if held else note
        along = sweep.axes[first], sweep.axes.get(last, [""])
        yield held, (first, last), Pivot(titles, along, cache(interval), labels, words, suffix)


def _charts(sweep: StoredSweep, held: Labels, axes: Axes, pivot: Pivot, choices: Choices) -> list[Block]:
    """The one that shows the most comes first."""
    shown = choices.applied_to(pivot, sweep.needs)
    if not shown.figures:
        return []
    (first, last), (firsts, lasts) = axes, pivot.labels
    along = [
        lines_chart(own, f"along_{name}_axis", "1" if axis == "controllers.count" else None)
        for name, axis, own in (("first", first, shown), ("last", last, shown.swapped()))
        if len(own.labels[1]) <= _MOST_SERIES
    ]
    bars = [bars_chart(shown)] if len(firsts) * len(lasts) <= _MOST_BARS else []
    lines = list(filter(None, reversed(along)))
    charts: list[Block] = [*bars, *lines] if len(firsts) * len(lasts) <= _MOST_LEADING_BARS else [*lines, *bars]
    if len(firsts) > _MOST_SERIES:
        return charts
    charts.append(choices.scatter(pivot))
    panels = (
        (
            last and f"{pivot.titles[1]}: {short(shade)}",
            {row: _setups(sweep, {**held, first: row, last: shade}) for row in firsts},
        )
        for shade in lasts
    )
    if kept := dict(islice((panel for panel in panels if any(map(len, panel[1].values()))), _MOST_PANELS)):
        charts.append(latency_chart(kept, sweep.engine != "emulate", suffix=pivot.suffix))
    return charts


def _naming(held: Labels, blocks: list[Block]) -> list[Block]:
    words = {key_words(axis): label for axis, label in held.items()}
    return [replace(block, held=words) if isinstance(block, Chart) else block for block in blocks]


def _setups(sweep: StoredSweep, cell: Labels) -> Values:
    runs = [] if sweep.has_failures(cell) else sweep.kept_runs(cell)
    return known(np.concatenate([[], *map(setup_ms, runs)]))


def _header(sweep: StoredSweep, shown: Sequence[Figure]) -> list[str]:
    return [figure_label(figure, sweep.engine != "emulate") for figure in shown]


def _cells_table(sweep: StoredSweep, cells: list[dict[str, str]]) -> Table:
    always, if_any = (_OF_CAPACITY, _AT_CAPACITY) if sweep.of_capacity else (_ALWAYS, _IF_ANY)
    shown = [*always, *filter(sweep.needs, if_any)]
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
    rows: list[list[str | Cell]] = []
    for cell in (cell for cell in cells if cell[axis] != baseline):
        first, shown, notes = cell | {axis: baseline}, list[Cell](), list[str]()
        for figure in _plotted(sweep):
            unequal = sweep.unequal(first, cell, figure, lambda own: f"{key_words(axis)} {own[axis]}")
            barred = any(one.bars for one in unequal)
            shown.append(with_margin(None if barred else sweep.change(first, cell, figure), True))
            notes += [f"no verdict, as {one.words}" if one.bars else one.words for one in unequal]
        rows.append([*cell.values(), *shown, "; ".join(dict.fromkeys(notes))])
    yield f"Each cell less the one that has {axis} {baseline} and is otherwise the same."
    yield Table("differences", [*sweep.axes, *_header(sweep, _plotted(sweep)), "note"], rows, len(sweep.axes), 1)
