"""testbed compare"""

from pathlib import Path
from typing import Annotated, Literal

import typer
from rich.console import Console

from testbed.cli.options import Export, Figures, Junit, Overrides, Plot, PrintedWidth, share_in
from testbed.cli.output import note_unread_keys, print_notes, saying_what_is_replaced, showing_progress
from testbed.errors import InputError, TestbedError
from testbed.interrupts import failing_on_interrupt
from testbed.scenario.bundled import find_scenario


def compare(
    what: Annotated[
        list[Path],
        typer.Argument(
            metavar="A B...",
            help="Give scenarios to play side by side, or the folders of runs or trials. The first is the baseline.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the reports and any runs here. The default is runs/compare/TIME."),
    ] = None,
    engine: Annotated[
        Literal["emulate", "simulate"] | None,
        typer.Option(metavar="ENGINE", help="Play the scenarios with emulate, the default, or with simulate."),
    ] = None,
    overrides: Overrides = None,
    trials: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Play the scenarios with N seeds. The default is 1 if they can be played together, and otherwise 5.",
        ),
    ] = None,
    export: Export = None,
    width: PrintedWidth = "page",
    figures: Figures = None,
    plot: Plot = None,
    fail_on_regression: Annotated[
        bool, typer.Option("--fail-on-regression", help="Exit 1 if any figure is worse than the baseline's.")
    ] = False,
    tolerance: Annotated[
        str, typer.Option(metavar="PERCENT", help="A smaller change is neither better nor worse. The default is 5%.")
    ] = "5%",
    junit: Junit = None,
) -> None:
    """Set scenarios or stored runs side by side: their figures, and the differences with their verdicts."""
    from testbed.experiments.trials import play_sides
    from testbed.plan.plan import load_plan
    from testbed.report import exports
    from testbed.report.choices import Choices
    from testbed.report.compare import regression_checks, write_comparison
    from testbed.report.junit import write_junit
    from testbed.report.terminal import print_page
    from testbed.results.comparisons import StoredComparison
    from testbed.results.sides import read_sides
    from testbed.scoring.folder import create_folder

    if len(what) < 2:
        raise InputError("give at least two scenarios or folders to compare; `testbed report` shows one folder")
    share, folder, failures = share_in("--tolerance", tolerance), None, list[str]()
    choices = Choices.read(figures, plot, None)
    if files := _scenarios(what):
        note_unread_keys(overrides, engine or "emulate")
        # A stored run's file is always scenario.yaml, so its folder names it.
        names = [file.absolute().parent.name if file.stem == "scenario" else file.stem for file in files]
        plans = [load_plan(file, overrides or ()) for file in files]
        for file, plan in zip(files, plans, strict=True):
            print_notes(plan.topology.notes, file)
        with failing_on_interrupt(), showing_progress() as progress:
            folder, what, failures = play_sides(
                list(zip(names, plans, strict=True)),
                engine or "emulate",
                trials,
                out,
                progress,
                lambda note: print_notes([note]),
            )
    elif engine or overrides or trials:
        raise InputError("--engine, --set and --trials are for scenarios, and these are folders of results")
    try:
        sides = read_sides(what)
    except InputError:
        if failures:  # which left a side with nothing
            raise TestbedError("\n".join([*failures, f"results: {folder}"])) from None
        raise
    if (fail_on_regression or junit) and len({side.summary["engine"] for side in sides}) > 1:
        raise InputError("these runs are from different engines, so a difference between them is no regression")
    found, folder = StoredComparison(sides, share), folder or create_folder("compare", out)
    print_page(Console(), page := write_comparison(found, folder, choices))
    typer.echo(f"report: {folder / 'report.html'}")
    if export:
        with saying_what_is_replaced(export):
            exports.export(page, export, width)
    suites = {side.label: regression_checks(sides[0], side, own) for side, own in found.changes.items()}
    if junit:
        with saying_what_is_replaced(junit):
            write_junit(junit, suites)
    for label, checks in suites.items() if fail_on_regression else ():
        failures += [f"{label}: {check.name}: {check.message}" for check in checks if check.status == "failure"]
    if failures:
        raise TestbedError("\n".join(failures))


def _scenarios(paths: list[Path]) -> list[Path]:
    """The files, if that is what was given. A folder comes before a bundled scenario of its name."""
    files = {path: found for path in paths if not path.is_dir() and (found := find_scenario(path)).is_file()}
    if files and (others := [path for path in paths if path not in files]):
        if not others[0].exists():
            raise InputError(f"there is no scenario {others[0]}")
        raise InputError(
            f"{others[0]} is a folder and {next(iter(files))} is a file; give all folders, or all scenarios"
        )
    return [files[path] for path in paths if files]
