"""testbed report"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.notes import print_notes, saying_what_is_replaced
from testbed.cli.options import Export
from testbed.errors import InputError, TestbedError


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Give the folder of a run, trials, a sweep or a bench.")
    ],
    export: Export = None,
) -> None:
    """Build a folder's report.html again, from its files alone."""
    from testbed.report import publish
    from testbed.report.folders import page_of, rebuild_reports
    from testbed.report.style import printable

    try:
        with saying_what_is_replaced(folder):
            page = rebuild_reports(folder)
        typer.echo(f"{printable(page.answer)}\nreport: {folder / 'report.html'}")
    except TestbedError as error:
        if isinstance(error, InputError) or not export:
            raise
        print_notes([f"{error}; its report stays as it was"])
        typer.echo(printable((page := page_of(folder)).answer))
    if export:
        with saying_what_is_replaced(export):
            publish.export(page, export)
        typer.echo(f"charts and tables: {export}")
