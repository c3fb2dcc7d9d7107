"""testbed report"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import Export, Figures, Plot, PrintedWidth
from testbed.cli.output import print_notes, saying_what_is_replaced
from testbed.errors import InputError, TestbedError
from testbed.wording import printable


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Give the folder of a run, trials, a comparison, a sweep or a bench.")
    ],
    export: Export = None,
    width: PrintedWidth = "page",
    figures: Figures = None,
    plot: Plot = None,
    axes: Annotated[
        str | None,
        typer.Option(
            metavar="AXIS,AXIS",
            help="Take a sweep's rows from the first axis, and the bars within a row from the second.",
        ),
    ] = None,
) -> None:
    """Build a folder's report.html again, from its files alone."""
    from testbed.report import exports
    from testbed.report.choices import Choices
    from testbed.report.folders import page_of, rebuild_reports

    choices = Choices.read(figures, plot, axes)
    try:
        with saying_what_is_replaced(folder):
            page = rebuild_reports(folder, choices)
        typer.echo(f"{printable(page.whole_answer)}\nreport: {folder / 'report.html'}")
    except TestbedError as error:
        if isinstance(error, InputError) or not export:
            raise
        print_notes([f"{error}; its report stays as it was"])
        typer.echo(printable((page := page_of(folder, choices)).whole_answer))
    if export:
        with saying_what_is_replaced(export):
            exports.export(page, export, width)
        typer.echo(f"charts and tables: {export}")
