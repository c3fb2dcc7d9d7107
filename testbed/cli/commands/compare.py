"""testbed compare"""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from testbed.cli.options import Export, Junit
from testbed.errors import InputError, TestbedError


def compare(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR DIR...", help="Runs or trials; the first is the baseline.", show_default=False),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For report.html and report.md; else runs/compare/TIME.")
    ] = None,
    export: Export = None,
    fail_on_regression: Annotated[
        bool, typer.Option("--fail-on-regression", help="Exit 1 if any figure is worse than the baseline's.")
    ] = False,
    tolerance: Annotated[
        str, typer.Option(metavar="PERCENT", help="A smaller change is neither better nor worse.")
    ] = "5%",
    junit: Junit = None,
) -> None:
    """Set runs side by side: latency, suboptimality, and the differences with their confidence intervals."""
    from testbed.analysis.comparison import changes, read_sides
    from testbed.analysis.folder import create_folder
    from testbed.report import publish
    from testbed.report.compare import comparison_page, regression_checks
    from testbed.report.junit import write_junit
    from testbed.report.terminal import print_page

    if len(folders) < 2:
        raise InputError("give at least two folders to compare; `testbed report` shows one")
    share = _share(tolerance)
    baseline, *others = sides = read_sides(folders)
    if (fail_on_regression or junit) and len({side.summary["engine"] for side in sides}) > 1:
        raise InputError("these runs are from different engines, so a difference between them is no regression")
    found = [change for side in others for change in changes(baseline, side, share)]
    page = comparison_page(sides, found, share)
    folder = create_folder("compare", out)
    print_page(Console(), page)
    publish.write_markdown(page, folder)
    typer.echo(f"report: {publish.write_html(page, folder)}")
    if export:
        publish.export(page, export)
    suites = {side.label: regression_checks(baseline, side, found) for side in others}
    if junit:
        write_junit(junit, suites)
    failed = [(label, check) for label, checks in suites.items() for check in checks if check.status == "failure"]
    if fail_on_regression and failed:
        raise TestbedError("\n".join(f"{label}: {check.name}: {check.message}" for label, check in failed))


def _share(tolerance: str) -> float:
    from testbed.scenario.units import SHARE

    try:
        return float(SHARE.parse(tolerance))
    except ValueError as error:
        raise InputError(f"--tolerance: {error}") from None
