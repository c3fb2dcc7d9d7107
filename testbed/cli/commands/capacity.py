"""testbed capacity, and testbed calibrate, which makes a simulated capacity a prediction."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from testbed.cli.options import EngineOption, Overrides, ScenarioFile, seconds_in
from testbed.cli.output import note_unread_keys, print_notes, showing_progress
from testbed.errors import TestbedError
from testbed.interrupts import failing_on_interrupt


def capacity(
    scenario: ScenarioFile,
    engine: EngineOption = "emulate",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the results here. The default is runs/NAME-capacity/TIME.")
    ] = None,
    overrides: Overrides = None,
    no_oracle: Annotated[bool, typer.Option("--no-oracle", help="Skip the one serialised controller.")] = False,
    trials: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Search with N seeds. The default is 3 emulated, and 5 simulated."),
    ] = None,
    duration: Annotated[
        str,
        typer.Option("--duration", metavar="DURATION", help="Offer each rate for at least so long. The default is 3s."),
    ] = "3s",
) -> None:
    """Find the highest request rate that a scenario and its baselines sustain."""
    from testbed.experiments.capacity import Search, require_searchable
    from testbed.plan.plan import load_plan
    from testbed.report.terminal import print_page

    duration_s = seconds_in("--duration", duration)
    with failing_on_interrupt():
        plan = load_plan(scenario, overrides or (), require_searchable)
        print_notes(plan.topology.notes)
        note_unread_keys(overrides, engine)
        search = Search(plan, engine, trials, duration_s, not no_oracle)
        try:
            with showing_progress() as progress:
                search.perform(out, progress)
        finally:
            if search.page:
                print_page(Console(), search.page, sections=1)
                typer.echo(f"results: {search.folder}")
    if search.failures:
        raise TestbedError("\n".join(search.failures))


def calibrate(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the results here. The default is runs/calibration/TIME.")
    ] = None,
) -> None:
    """Fit the simulator's times to this machine, from a minute of emulation."""
    from testbed.experiments import calibration

    with failing_on_interrupt(), showing_progress() as progress:
        fitted = calibration.calibrate(out, progress)
    typer.echo(f"{fitted.text}# This is {fitted.file}")
