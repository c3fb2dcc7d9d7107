"""testbed paper"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import Overrides, Scheduler
from testbed.cli.output import note_unread_keys
from testbed.scenario.bundled import SCENARIOS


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
    from testbed.sweeps.cluster import run_on_cluster
    from testbed.sweeps.local import run_here
    from testbed.sweeps.paper import load_studies, open_paper_folder, run_studies
    from testbed.sweeps.running import Runner, resumable

    loaded = load_studies(studies or SCENARIOS / "paper", overrides or (), quick, repeats)
    note_unread_keys(overrides, "simulate")
    runner: Runner = partial(run_on_cluster, scheduler) if scheduler else run_here
    folder = open_paper_folder(out)
    with resumable(folder):
        run_studies(loaded, folder, runner, partial(typer.echo, err=True))
    typer.echo(f"figures and results: {folder}")
