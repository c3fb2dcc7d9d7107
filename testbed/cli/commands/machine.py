"""testbed doctor and testbed shell: this machine's switches, with no experiment on them."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import Overrides, Pcap, ScenarioFile
from testbed.cli.output import print_notes
from testbed.emulation.sandbox.prerequisites import examine
from testbed.errors import InputError


def doctor() -> None:
    """Check each prerequisite of emulation, and give the command that mends it."""
    findings = examine()
    for finding in findings:
        typer.echo(f"{'ok' if finding.ok else 'MISSING':8} {finding.name:14} {finding.detail}")
        if not finding.ok:
            typer.echo(f"{'':8} needed for {finding.needed_for}; mend: {finding.mend}")
    if any(not finding.ok and finding.needed_for == "emulation" for finding in findings):
        raise InputError("this machine cannot emulate yet")
    lacking = dict.fromkeys(finding.needed_for for finding in findings if not finding.ok)
    typer.echo(f"This machine can emulate{', but lacks something for ' * bool(lacking)}{' and '.join(lacking)}.")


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
