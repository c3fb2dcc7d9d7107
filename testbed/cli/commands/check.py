"""testbed check"""

import shlex
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from testbed.cli.options import Overrides, ScenarioFile, Scheduler, seconds_in
from testbed.errors import InputError, TestbedError
from testbed.interrupts import failing_on_interrupt
from testbed.wording import counted

if TYPE_CHECKING:
    from testbed.check.searching import Search
    from testbed.plan.plan import Plan

_RUNS = 1000


class _Budget(NamedTuple):
    runs: int | None
    search_s: float | None
    shrink_s: float


def check(
    scenario: ScenarioFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a failure here. The default is runs/NAME-check/TIME.")
    ] = None,
    overrides: Overrides = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help=f"Stop after N runs. Without --time, the default is {_RUNS}.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Stop searching after this long, such as 30s or 10min.")
    ] = None,
    shrink_time: Annotated[
        str, typer.Option(metavar="DURATION", help="Stop shrinking a failure after this long. The default is 60s.")
    ] = "60s",
    replay: Annotated[bool, typer.Option("--replay", help="Play a failure on real switches too.")] = False,
    scheduler: Scheduler = None,
) -> None:
    """Simulate random fault schedules, and shrink the first that breaks a promise."""
    from testbed.plan.plan import load_plan

    search_s = None if time is None else seconds_in("--time", time)
    budget = _Budget(runs or (None if search_s else _RUNS), search_s, seconds_in("--shrink-time", shrink_time))
    with failing_on_interrupt():
        _check(load_plan(scenario, overrides or ()), budget, out, replay, scheduler)


def _check(plan: "Plan", budget: _Budget, out: Path | None, replay: bool, scheduler: str | None) -> None:
    from rich.console import Console

    from testbed.check.finding import Finding
    from testbed.check.judging import DaskPool, LocalPool
    from testbed.check.searching import Search
    from testbed.check.shrinking import Shrinker
    from testbed.cli.output import print_notes, showing_progress
    from testbed.emulation.sandbox.prerequisites import require
    from testbed.report.publish import write_html
    from testbed.report.terminal import print_page
    from testbed.scoring.folder import create_folder
    from testbed.simulation.engine import require_ours

    require_ours(plan)
    print_notes(plan.topology.notes)
    if replay:
        require(plan.cluster.consistency.model)
    name, search, began = f"{plan.scenario.name}-check", Search(), monotonic()
    if out:  # a folder that cannot be used is refused before the search
        create_folder(name, out)
    with showing_progress() as progress:
        with closing(DaskPool(scheduler, plan.scenario) if scheduler else LocalPool()) as pool:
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
        typer.echo("\n".join(_all_clear(plan, search, monotonic() - began)))
        return
    print_page(Console(), page)
    typer.echo(f"report: {report}\nrepeat it: testbed run {shlex.quote(str(finding.minimal))} --engine simulate")
    raise TestbedError(str(finding.failure))


def _all_clear(plan: "Plan", search: "Search", took_s: float) -> Iterator[str]:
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
