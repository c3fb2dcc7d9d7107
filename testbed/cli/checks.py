"""What `testbed check` does, and says."""

import shlex
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import typer
from rich.console import Console

from testbed.check.finding import Finding
from testbed.check.pool import Pool
from testbed.check.searching import Search
from testbed.check.shrinking import Shrinker
from testbed.cli.output import print_notes, showing_progress
from testbed.emulation.sandbox.prerequisites import require
from testbed.errors import InputError, TestbedError
from testbed.plan.plan import Plan
from testbed.report.publish import write_html
from testbed.report.terminal import print_page
from testbed.scoring.folder import create_folder
from testbed.simulation.engine import require_ours
from testbed.wording import counted


class Budget(NamedTuple):
    runs: int | None
    search_s: float | None
    shrink_s: float


def run_check(plan: Plan, budget: Budget, out: Path | None, replay: bool) -> None:
    require_ours(plan)
    print_notes(plan.topology.notes)
    if replay:
        require(plan.cluster.consistency.model)
    name, search, began = f"{plan.scenario.name}-check", Search(), time.monotonic()
    if out:  # a folder that cannot be used is refused before the search
        create_folder(name, out)
    with showing_progress() as progress:
        with Pool() as pool:
            try:
                search.play(plan, pool, budget.runs, budget.search_s, progress)
            except InputError:
                raise
            except TestbedError as error:
                raise TestbedError(f"{error} (after {counted(search.runs, 'run')} without a failure)") from None
            if search.found:
                shrinker = Shrinker(search.found[0], search.found[1].kind, pool, progress)
                shrinker.shrink(budget.shrink_s)
        if search.found:
            folder = create_folder(name, out)
            finding = Finding(folder, search.runs, search.found, shrinker)
            report = write_html(page := finding.page(), folder)
            if replay:
                finding.replay(progress)
                write_html(page := finding.page(), folder)
    if not search.found:
        typer.echo("\n".join(_all_clear(plan, search, time.monotonic() - began)))
        return
    print_page(Console(), page)
    typer.echo(f"report: {report}\nrepeat it: testbed run {shlex.quote(str(finding.minimal))} --engine simulate")
    raise TestbedError(str(finding.failure))


def _all_clear(plan: Plan, search: Search, took_s: float) -> Iterator[str]:
    settings = plan.cluster.consistency
    promises = settings.promises
    runs, faults = counted(search.runs, "simulated run"), counted(search.faults, "fault")
    yield f"No failure in {runs} with {faults}, in {took_s:.0f} s."
    staleness = "the credit bound" if promises.staleness == "credits" else f"a staleness of {promises.staleness}"
    held = {
        "convergence": promises.convergence,
        staleness: promises.staleness is not None,
        "no overbooking": promises.no_overbooking,
        "best paths": promises.best_paths,
    }
    promised = ", ".join(name for name, is_promised in held.items() if is_promised)
    yield f"No request was decided twice, and {settings.model} kept what it promises: {promised or 'nothing'}."
    if search.released:
        yield f"In {counted(search.released, 'run')} a failover ended its promises, other than convergence."
    yield "That is evidence, not proof: --runs, --time or --set seed=N plays other schedules."
