"""testbed run: once or as trials, here or on another host, with the same output each way.

Whatever reads or draws results is imported only after the run, since start-up counts in ready_s.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from testbed.cli import STARTED
from testbed.cli.options import EngineOption, Junit, Overrides, Pcap, ScenarioFile
from testbed.cli.output import note_unread_keys, print_notes, saying_what_is_replaced, showing_progress
from testbed.errors import InputError, TestbedError
from testbed.interrupts import failing_on_interrupt
from testbed_controllers.startup import importing

if TYPE_CHECKING:
    from testbed.experiments.playing import Outcome
    from testbed.experiments.trials import Venue
    from testbed.plan.plan import Plan


def run(
    scenario: ScenarioFile,
    engine: EngineOption = "emulate",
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
        from testbed.experiments.trials import Venue
        from testbed.plan.plan import load_plan

    if pcap and engine == "simulate":
        raise InputError("--pcap needs --engine emulate: the simulator sends no OpenFlow messages")
    with failing_on_interrupt():
        plan = load_plan(scenario, [*(overrides or ()), *(["emulation.pcap=true"] if pcap else ())])
        print_notes(plan.topology.notes)
        note_unread_keys(overrides, engine)
        venue = Venue(engine, not no_oracle)
        if host is not None:
            from testbed.remote.client import RemoteVenue

            venue = RemoteVenue(engine, not no_oracle, host=host)
        folder, failures = _trials(venue, plan, out, trials, junit) if trials else _once(venue, plan, out, junit)
    typer.echo(f"results: {folder}")
    if failures:
        raise TestbedError("\n".join(failures))


def _once(venue: "Venue", plan: "Plan", out: Path | None, junit: Path | None) -> tuple[Path, list[str]]:
    outcomes: dict[int, Outcome] = {}
    with _recording(junit, plan.scenario.name, outcomes), showing_progress() as progress:
        outcome = outcomes[0] = venue.play(plan, out, progress, STARTED)
    from testbed.report.terminal import print_run
    from testbed.results.runs import read_run

    print_run(Console(), read_run(outcome.folder))
    return outcome.folder, outcome.failures


def _trials(venue: "Venue", plan: "Plan", out: Path | None, count: int, junit: Path | None) -> tuple[Path, list[str]]:
    """The trials before one that stops early are still reported."""
    from testbed.experiments.trials import TrialsFolder
    from testbed.scoring.folder import create_folder

    folder = TrialsFolder(create_folder(plan.scenario.name, out))
    try:
        with _recording(junit, plan.scenario.name, folder.outcomes), showing_progress() as progress:
            folder.fill(venue, plan, count, progress)
    finally:
        from testbed.report.terminal import print_page

        if page := folder.write_report():
            print_page(Console(), page, sections=2)
    return folder.path, folder.failures


@contextmanager
def _recording(junit: Path | None, name: str, outcomes: "Mapping[int, Outcome]") -> Iterator[None]:
    """Write the JUnit file however the runs end, so that CI never reads an earlier one. A lone run is trial 0."""
    error = None
    try:
        yield
    except TestbedError as raised:
        error = raised
        raise
    finally:
        if junit:
            from testbed.report.junit import TestCase, checks_of, write_junit

            suites = {
                f"{name}, trial {number}" if number else name: checks_of(outcome.summary, outcome.beside)
                for number, outcome in outcomes.items()
            }
            if error or not suites:
                suites[name] = [TestCase("run completes", "failure", str(error or "it crashed"))]
            with saying_what_is_replaced(junit):
                write_junit(junit, suites)
