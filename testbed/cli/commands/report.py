"""testbed report"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import Export


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a run, of trials or of a sweep.", show_default=False)
    ],
    export: Export = None,
) -> None:
    """Build a folder's report.html again, from its files alone."""
    from testbed.analysis import sweeps, trials
    from testbed.analysis.stored import read_run
    from testbed.report import publish
    from testbed.report.run import write_run_report
    from testbed.report.style import printable
    from testbed.report.sweep import publish_sweep, sweep_page
    from testbed.report.trials import write_trials_report

    if (folder / sweeps.MARKER).exists():
        publish_sweep(page := sweep_page(sweeps.read_sweep(folder)), folder)
    elif (folder / trials.MARKER).exists():
        stored = trials.read_trials(folder)
        for run in stored.runs.values():
            write_run_report(run)
        page = write_trials_report(stored)
    else:
        page = write_run_report(read_run(folder))
    typer.echo(f"{printable(page.answer)}\nreport: {folder / 'report.html'}")
    if export:
        publish.export(page, export)
        typer.echo(f"charts and tables: {export}")
