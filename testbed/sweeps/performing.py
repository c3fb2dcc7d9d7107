"""A whole sweep, from its checked cells to its report, wherever it is run."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from testbed.emulation.engine import check_machine
from testbed.errors import InputError
from testbed.plan.plan import make_plan
from testbed.report.sweep import write_sweep_report
from testbed.sweeps.cells import Sweep
from testbed.sweeps.cluster import run_on_cluster
from testbed.sweeps.hosts import run_on_hosts
from testbed.sweeps.job import Result
from testbed.sweeps.local import run_here
from testbed.sweeps.running import Runner, Say, open_folder, resumable, run_sweep
from testbed.writing import writing_to


def perform_sweep(
    sweep: Sweep, out: Path | None, keep: bool, say: Say, scheduler: str | None = None, hosts: Sequence[str] = ()
) -> tuple[Path, dict[str, Result]]:
    """Its folder, and every run's result by its id."""
    if scheduler and hosts:
        raise InputError("give --scheduler or --host, not both")
    runner: Runner = run_here
    if scheduler:
        runner = partial(run_on_cluster, scheduler)
    elif hosts:
        runner = partial(run_on_hosts, hosts)
    elif sweep.engine == "emulate":
        kinds = {(run.scenario.consistency.model, repr(run.scenario.controllers)): run.scenario for run in sweep.runs}
        for scenario in kinds.values():
            check_machine([make_plan(scenario, preloaded=False)])
    folder = open_folder(sweep.name, out)
    with resumable(folder):
        results = run_sweep(sweep, folder, runner, keep, say)
        with writing_to(folder):
            write_sweep_report(folder)
    return folder, results
