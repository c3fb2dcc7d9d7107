"""The report of any folder of results: a run, trials, a sweep or a bench."""

from pathlib import Path

from testbed.analysis import benches, sweeps, trials
from testbed.analysis.stored import read_run
from testbed.report.bench import bench_page
from testbed.report.page import Page
from testbed.report.publish import write_html
from testbed.report.run import run_page, write_run_report
from testbed.report.sweep import publish_sweep, sweep_page
from testbed.report.trials import trials_page, write_trials_report


def page_of(folder: Path) -> Page:
    """Nothing is written."""
    if (folder / benches.MARKER).exists():
        return bench_page(benches.read_bench(folder))
    if (folder / sweeps.MARKER).exists():
        return sweep_page(sweeps.read_sweep(folder))
    return trials_page(trials.read_trials(folder)) if (folder / trials.MARKER).exists() else run_page(read_run(folder))


def rebuild_reports(folder: Path) -> Page:
    """Its own, which is returned, and those of the runs in it."""
    if (folder / benches.MARKER).exists():
        write_html(page := page_of(folder), folder)
        return page
    if (folder / sweeps.MARKER).exists():
        publish_sweep(page := page_of(folder), folder)
        return page
    if (folder / trials.MARKER).exists():
        stored = trials.read_trials(folder)
        for run in stored.runs.values():
            write_run_report(run)
        return write_trials_report(stored)
    return write_run_report(read_run(folder))
