"""testbed run"""

import os
import sys
import time
from pathlib import Path
from typing import Annotated, Literal

import typer
from rich.console import Console

from testbed.cli.display import showing_progress
from testbed.cli.options import Overrides, ScenarioFile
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
    pcap: Annotated[bool, typer.Option("--pcap", help="Save each controller's OpenFlow traffic in logs/.")] = False,
) -> None:
    """Run a scenario, then the same requests through the serialised oracle."""
    from testbed.experiment import run_experiment
    from testbed.plan.plan import load_plan
    from testbed.report.terminal import print_summary

    with on_interrupt(_interrupted), showing_progress() as progress:
        plan = load_plan(scenario, [*(overrides or ()), *(["emulation.pcap=true"] if pcap else ())])
        for note in plan.topology.notes:
            typer.echo(f"note: {note}", err=True)
        outcome = run_experiment(plan, engine, out, not no_oracle, progress, _command_start())
    print_summary(Console(), outcome.summary, outcome.oracle)
    typer.echo(f"results: {outcome.folder}")
    if outcome.failures:
        raise TestbedError("\n".join(outcome.failures))


def _interrupted(_: int) -> None:
    raise TestbedError("interrupted")


def _command_start() -> float:
    """By the monotonic clock. It includes starting Python."""
    if sys.platform != "linux":
        return time.monotonic()
    # Not psutil's create_time, which is built on a boot time in whole seconds.
    started_ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
    return time.monotonic() - time.clock_gettime(time.CLOCK_BOOTTIME) + started_ticks / os.sysconf("SC_CLK_TCK")
