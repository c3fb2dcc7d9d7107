"""testbed run"""

import os
import sys
import time
from pathlib import Path
from typing import Annotated, Literal

import typer

from testbed.cli.options import Junit, Overrides, Pcap, ScenarioFile
from testbed.errors import TestbedError
from testbed.interrupts import on_interrupt


def run(
    scenario: ScenarioFile,
    engine: Annotated[
        Literal["emulate", "simulate"], typer.Option(help="Real switches, or a virtual clock.")
    ] = "emulate",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The run folder; else runs/NAME/TIME.")] = None,
    overrides: Overrides = None,
    no_oracle: Annotated[bool, typer.Option("--no-oracle", help="Skip the serialised run.")] = False,
    pcap: Pcap = False,
    host: Annotated[
        str | None, typer.Option(metavar="USER@MACHINE", help="Run there over SSH; `vagrant` is this folder's VM.")
    ] = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Repeat with N seeds, and report as RFC 8456 asks.")
    ] = None,
    junit: Junit = None,
) -> None:
    """Run a scenario, then the same requests through the serialised oracle."""
    from testbed.cli.runs import Runner
    from testbed.plan.plan import load_plan

    with on_interrupt(_interrupted):
        plan = load_plan(scenario, [*(overrides or ()), *(["emulation.pcap=true"] if pcap else ())])
        for note in plan.topology.notes:
            typer.echo(f"note: {note}", err=True)
        runner = Runner(engine, not no_oracle, host, junit)
        if trials:
            runner.run_trials(plan, out, trials)
        else:
            runner.run_once(plan, out, _command_start())


def _interrupted(_: int) -> None:
    raise TestbedError("interrupted")


def _command_start() -> float:
    """By the monotonic clock. It includes starting Python."""
    if sys.platform != "linux":
        return time.monotonic()
    # Not psutil's create_time, which is built on a boot time in whole seconds.
    started_ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
    return time.monotonic() - time.clock_gettime(time.CLOCK_BOOTTIME) + started_ticks / os.sysconf("SC_CLK_TCK")
