"""testbed sweep"""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from testbed.cli.notes import note_unread_keys
from testbed.cli.options import Overrides, Scheduler
from testbed.errors import InputError
from testbed.scenario.bundled import find_scenario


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
    from testbed.emulation.engine import check_machine
    from testbed.plan.plan import make_plan
    from testbed.report.sweep import write_sweep_report
    from testbed.sweeps.cells import load_sweep
    from testbed.sweeps.cluster import run_on_cluster
    from testbed.sweeps.hosts import run_on_hosts
    from testbed.sweeps.local import run_here
    from testbed.sweeps.running import Runner, open_folder, raise_failures, resumable, run_sweep
    from testbed.writing import writing_to

    loaded = load_sweep(find_scenario(file), overrides or (), engine)
    if scheduler and hosts:
        raise InputError("give --scheduler or --host, not both")
    note_unread_keys(overrides, loaded.engine)
    runner: Runner = run_here
    if scheduler:
        runner = partial(run_on_cluster, scheduler)
    elif hosts:
        runner = partial(run_on_hosts, hosts)
    elif loaded.engine == "emulate":
        kinds = {(run.scenario.consistency.model, repr(run.scenario.controllers)): run.scenario for run in loaded.runs}
        for scenario in kinds.values():
            check_machine([make_plan(scenario, preloaded=False)])
    folder = open_folder(loaded.name, out)
    with resumable(folder):
        results = run_sweep(loaded, folder, runner, keep, partial(typer.echo, err=True))
        with writing_to(folder):
            report = write_sweep_report(folder)
    typer.echo(f"results: {folder}\nreport: {report}")
    raise_failures(loaded, results)
