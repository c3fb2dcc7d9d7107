"""The command line of scripts/nightly. It is no `testbed` command, because it belongs to a checkout."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from testbed.cli.main import PlainCommand
from testbed.cli.options import Overrides
from testbed.cli.output import exiting_on_error, print_notes, showing_progress
from testbed.interrupts import failing_on_interrupt

CHECKOUT = Path(__file__).parents[2]
MATRIX = ("strong", "eventual", "grid10_cl5", "sliding", "resource_credits", "adaptive", "faults")
app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.command(cls=PlainCommand)
def nightly(
    scenarios: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[SCENARIO]...", help=f"The default scenarios are {', '.join(MATRIX)}."),
    ] = None,
    history: Annotated[
        Path, typer.Option(metavar="DIR", help="Keep the nights here. The default is runs/nightly.")
    ] = Path("runs/nightly"),
    repeats: Annotated[
        int, typer.Option(metavar="N", min=1, help="Play N trials of each scenario. The default is 3.")
    ] = 3,
    overrides: Overrides = None,
    vm: Annotated[bool, typer.Option("--vm", help="Run in the Vagrant machine.")] = False,
    accept: Annotated[bool, typer.Option("--accept", help="Take tonight's figures as good, even if worse.")] = False,
) -> None:
    """Emulate each scenario, and fail if one breaks or is worse than on its last good night."""
    from testbed.nightly.night import NightOptions, load_matrix, run_night, running_machine
    from testbed.nightly.trend import trend_page
    from testbed.report.terminal import print_page

    matrix = load_matrix(scenarios or [CHECKOUT / "scenarios" / f"{name}.yaml" for name in MATRIX], overrides or ())
    for case in matrix:
        print_notes(case.plan.topology.notes, case.name)
    with running_machine(CHECKOUT) if vm else nullcontext(), showing_progress() as progress:
        nights = run_night(matrix, NightOptions(history, repeats, "vagrant" if vm else None, accept), progress)
    print_page(Console(), trend_page(nights), sections=1)
    typer.echo(f"trend: {history / 'report.html'}")
    raise typer.Exit(0 if nights[-1].passed else 1)


if __name__ == "__main__":
    with exiting_on_error(), failing_on_interrupt():
        app(prog_name="scripts/nightly")
