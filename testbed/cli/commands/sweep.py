"""testbed sweep, and testbed paper, which is four sweeps."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from testbed.cli.options import Overrides, Scheduler
from testbed.cli.output import note_unread_keys
from testbed.scenario.bundled import SCENARIOS, find_scenario


def sweep(
    file: Annotated[
        Path, typer.Argument(metavar="SWEEP", help="Give a sweep file, or a name that `testbed scenarios` lists.")
    ],
    engine: Annotated[
        Literal["emulate", "simulate"] | None,
        typer.Option(metavar="ENGINE", help="Choose emulate or simulate, whatever the file says."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write to this folder, or resume it. The default is runs/NAME/TIME."),
    ] = None,
    overrides: Overrides = None,
    keep: Annotated[
        bool, typer.Option("--keep", help="Keep each simulated run's folder. Emulated ones are always kept.")
    ] = False,
    scheduler: Scheduler = None,
    hosts: Annotated[
        list[str] | None,
        typer.Option("--host", metavar="HOST", help="Run on that machine, over SSH. Repeat it for more machines."),
    ] = None,
) -> None:
    """Run a scenario for every combination of some keys' values, and write one table."""
    from testbed.sweeps.cells import load_sweep
    from testbed.sweeps.running import perform_sweep, raise_failures

    loaded = load_sweep(find_scenario(file), overrides or (), engine)
    note_unread_keys(overrides, loaded.engine)
    folder, results = perform_sweep(loaded, out, keep, partial(typer.echo, err=True), scheduler, hosts or ())
    typer.echo(f"results: {folder}\nreport: {folder / 'report.html'}")
    raise_failures(loaded, results)


def paper(
    studies: Annotated[
        Path | None,
        typer.Argument(
            metavar="[STUDIES]", help="Take the four sweeps from this folder. The default is the bundled ones."
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Score 10,000 requests a run, not 120,000.")] = False,
    repeats: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Run each point with N seeds, which gives it an interval.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write to this folder, or resume it. The default is runs/paper/TIME."),
    ] = None,
    overrides: Overrides = None,
    scheduler: Scheduler = None,
) -> None:
    """Simulate the four studies of Sakic et al. and draw their figures."""
    from testbed.sweeps.paper import load_studies, open_paper_folder, run_studies
    from testbed.sweeps.runners import runner_for
    from testbed.sweeps.running import resumable

    loaded = load_studies(studies or SCENARIOS / "paper", overrides or (), quick, repeats)
    note_unread_keys(overrides, "simulate")
    folder = open_paper_folder(out)
    with resumable(folder):
        run_studies(loaded, folder, runner_for(scheduler), partial(typer.echo, err=True))
    typer.echo(f"figures and results: {folder}")
