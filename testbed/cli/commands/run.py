"""testbed run"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from testbed.cli import STARTED
from testbed.cli.notes import note_unread_keys, print_notes
from testbed.cli.options import Junit, Overrides, Pcap, ScenarioFile
from testbed.errors import InputError
from testbed.interrupts import failing_on_interrupt
from testbed_controllers.startup import importing


def run(
    scenario: ScenarioFile,
    engine: Annotated[
        Literal["emulate", "simulate"],
        typer.Option(
            metavar="ENGINE", help="Choose emulate, the default, for real switches, or simulate for a virtual clock."
        ),
    ] = "emulate",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the run folder here. The default is runs/NAME/TIME.")
    ] = None,
    overrides: Overrides = None,
    no_oracle: Annotated[bool, typer.Option("--no-oracle", help="Skip the serialised run.")] = False,
    pcap: Pcap = False,
    host: Annotated[
        str | None,
        typer.Option(
            metavar="USER@MACHINE", help="Run on that machine, over SSH. The name vagrant means this folder's VM."
        ),
    ] = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Repeat with N seeds, and report as RFC 8456 asks.")
    ] = None,
    junit: Junit = None,
) -> None:
    """Run a scenario side by side with its baselines and the serialised oracle."""
    with importing():
        from testbed.cli.runs import Runner
        from testbed.plan.plan import load_plan
        from testbed.trials import Venue

    if pcap and engine == "simulate":
        raise InputError("--pcap needs --engine emulate: the simulator sends no OpenFlow messages")
    with failing_on_interrupt():
        plan = load_plan(scenario, [*(overrides or ()), *(["emulation.pcap=true"] if pcap else ())])
        print_notes(plan.topology.notes)
        note_unread_keys(overrides, engine)
        runner = Runner(Venue(engine, not no_oracle, host), junit)
        if trials:
            runner.run_trials(plan, out, trials)
        else:
            runner.run_once(plan, out, STARTED)
