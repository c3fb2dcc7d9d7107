"""The report of any folder of results: a run, trials, a comparison, a sweep or a bench."""

from pathlib import Path

from testbed.analysis import benches, comparisons, sweeps, trials
from testbed.analysis.stored import read_run
from testbed.errors import InputError
from testbed.report.bench import bench_page
from testbed.report.choices import Choices
from testbed.report.compare import comparison_page, write_comparison
from testbed.report.page import Page
from testbed.report.publish import write_html
from testbed.report.run import run_page, write_run_report
from testbed.report.sweep import publish_sweep, sweep_page
from testbed.report.trials import trials_page, write_trials_report


def page_of(folder: Path, choices: Choices) -> Page:
    """Nothing is written."""
    if (folder / sweeps.MARKER).exists():
        return sweep_page(sweeps.read_sweep(folder), choices)
    if (folder / comparisons.MARKER).exists():
        return comparison_page(comparisons.read_comparison(folder), choices)
    _refuse(choices, folder)
    if (folder / benches.MARKER).exists():
        return bench_page(benches.read_bench(folder))
    return trials_page(trials.read_trials(folder)) if (folder / trials.MARKER).exists() else run_page(read_run(folder))


def rebuild_reports(folder: Path, choices: Choices) -> Page:
    """Its own, which is returned, and those of the runs in it."""
    if (folder / sweeps.MARKER).exists():
        publish_sweep(page := page_of(folder, choices), folder)
        return page
    if (folder / comparisons.MARKER).exists():
        return write_comparison(comparisons.read_comparison(folder), folder, choices)
    _refuse(choices, folder)
    if (folder / benches.MARKER).exists():
        write_html(page := page_of(folder, choices), folder)
        return page
    if (folder / trials.MARKER).exists():
        stored = trials.read_trials(folder)
        for run in stored.runs.values():
            write_run_report(run)
        return write_trials_report(stored)
    return write_run_report(read_run(folder))


def _refuse(choices: Choices, folder: Path) -> None:
    if choices != Choices():
        raise InputError(f"figures, plot and axes are for a comparison or a sweep, and {folder} is neither")
