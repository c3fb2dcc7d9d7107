"""testbed shell"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import Overrides, Pcap, ScenarioFile
from testbed.cli.output import print_notes


def shell(
    scenario: ScenarioFile,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the logs here. The default is runs/NAME-shell/TIME.")
    ] = None,
    pcap: Pcap = False,
) -> None:
    """Bring a scenario's network and controllers up, without its traffic or faults, and open Mininet's CLI."""
    from testbed.emulation.engine import check_machine, open_shell
    from testbed.plan.plan import load_plan, make_plan
    from testbed.scoring.folder import create_folder, write_inputs

    plan = load_plan(scenario, [*(overrides or ()), *(["emulation.pcap=true"] if pcap else ())])
    if plan.scenario.traffic.preload == "auto":  # it is the steady state of the traffic, which is not played
        plan = make_plan(plan.scenario, preloaded=False)
    print_notes(plan.topology.notes)
    check_machine([plan], "shell")
    folder = create_folder(f"{plan.scenario.name}-shell", out)
    write_inputs(folder, plan)
    typer.echo(f"Starting {len(plan.topology.switches)} switches. Logs and API sockets: {folder / 'logs'}")
    open_shell(plan, folder / "logs")
