"""The report of any folder of results: a run, trials, a comparison, a sweep, a bench or a capacity."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from testbed.errors import InputError
from testbed.figures import SETUP_P50, SETUP_P95, SETUP_P99
from testbed.report import verdicts
from testbed.report.bench import bench_page
from testbed.report.capacity import capacity_page
from testbed.report.choices import Choices
from testbed.report.compare import comparison_page, write_comparison
from testbed.report.page import Cell, Page, Section, Table
from testbed.report.publish import write_both, write_html
from testbed.report.run import run_page, write_run_report
from testbed.report.sweep import sweep_page
from testbed.report.trials import trials_page, write_trials_report
from testbed.report.wording import figure_label, is_modelled, with_margin
from testbed.results.benches import Bench, read_bench
from testbed.results.capacities import StoredCapacity, read_capacity
from testbed.results.comparisons import PrintedComparison, StoredComparison, interval_in, read_comparison
from testbed.results.folders import Kind, kind_of
from testbed.results.runs import Run, read_run
from testbed.results.sides import arms_of
from testbed.results.sweeps import StoredSweep, read_sweep
from testbed.results.trials import StoredTrials, read_trials

_Stored = StoredSweep | StoredComparison | PrintedComparison | Bench | StoredCapacity | StoredTrials | Run
_READERS: dict[Kind, Callable[[Path], _Stored]] = {
    Kind.SWEEP: read_sweep,
    Kind.COMPARISON: read_comparison,
    Kind.BENCH: read_bench,
    Kind.CAPACITY: read_capacity,
    Kind.TRIALS: read_trials,
    Kind.RUN: read_run,
}


def page_of(folder: Path, choices: Choices) -> Page:
    """Nothing is written."""
    return _page(_read(folder, choices), choices)


def rebuild_reports(folder: Path, choices: Choices) -> Page:
    """Its own, which is returned, and those of the runs in it."""
    match stored := _read(folder, choices):
        case StoredSweep():
            write_both(page := _page(stored, choices), folder)
        case StoredComparison():
            page = write_comparison(stored, folder, choices)
        case PrintedComparison():
            page = _page(stored, choices)  # its files are all that is left of it, so they stay
        case Bench() | StoredCapacity():
            write_html(page := _page(stored, choices), folder)
        case StoredTrials():
            for run in stored.runs.values():
                write_run_report(run)
            page = write_trials_report(stored)
        case Run():
            page = _with_intervals(write_run_report(stored), stored)
    return page


def _read(folder: Path, choices: Choices) -> _Stored:
    if (kind := kind_of(folder)) not in (Kind.SWEEP, Kind.COMPARISON) and choices != Choices():
        raise InputError(f"figures, plot and axes are for a comparison or a sweep, and {folder} is neither")
    return _READERS[kind](folder)


def _page(stored: _Stored, choices: Choices) -> Page:
    match stored:
        case StoredSweep():
            return sweep_page(stored, choices)
        case StoredComparison():
            return comparison_page(stored, choices)
        case PrintedComparison():
            return _as_printed(stored, choices)
        case Bench():
            return bench_page(stored)
        case StoredCapacity():
            return capacity_page(stored)
        case StoredTrials():
            return trials_page(stored)
        case Run():
            return _with_intervals(run_page(stored), stored)


def _with_intervals(page: Page, run: Run) -> Page:
    """intervals.csv: its setup times beside its oracle's."""
    own, against = arms_of([run])[0], verdicts.against_each_arm([run])
    beside = {change.figure: (arm, change) for arm in against if arm.label == "oracle" for change in against[arm]}
    rows = []
    for figure in (SETUP_P50, SETUP_P95, SETUP_P99):
        row: list[str | Cell] = [figure_label(figure, is_modelled(run.summary)), verdicts.figure_cell(own, figure)]
        if figure in beside:
            oracle, change = beside[figure]
            row += [verdicts.figure_cell(oracle, figure), *verdicts.change_row(change, oracle)[1:]]
        elif run.oracle:
            row += [with_margin(None), with_margin(None), "no verdict", "one of the two stopped early"]
        rows.append(row)
    header = ["figure", "this run", "oracle", "difference", "verdict", "note"][: len(rows[0])]
    return replace(page, exported=[Table("intervals", header, rows)])


def _as_printed(printed: PrintedComparison, choices: Choices) -> Page:
    if choices != Choices():
        raise InputError(
            f"figures, plot and axes need the runs, and this comparison's are not found: {printed.folders}"
        )

    def figure(text: str) -> Cell:
        return with_margin(interval_in(text))._replace(text=text)

    figures, differences, settings = (printed.tables.get(name, []) for name in ("figures", "differences", "settings"))
    tables = [
        Table("figures", figures[0], [[label, *map(figure, cells)] for label, *cells in figures[1:]]),
        Table("differences", differences[0], [[*row[:2], figure(row[2]), row[3]] for row in differences[1:]], 2),
        *([Table("settings", settings[0], settings[1:], len(settings[0]))] if settings else []),
    ]
    sections = [Section(table.name.capitalize(), [table]) for table in tables]
    return Page(
        printed.title,
        f"From the folders {printed.folders}",
        printed.answer,
        printed.warnings,
        sections,
        more=f"{printed.caveat}.",
    )
