"""testbed check"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import Overrides, ScenarioFile, seconds_in
from testbed.interrupts import failing_on_interrupt

_RUNS = 1000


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
) -> None:
    """Simulate random fault schedules, and shrink the first that breaks a promise."""
    from testbed.cli.checks import Budget, run_check
    from testbed.plan.plan import load_plan

    search_s = None if time is None else seconds_in("--time", time)
    budget = Budget(runs or (None if search_s else _RUNS), search_s, seconds_in("--shrink-time", shrink_time))
    with failing_on_interrupt():
        run_check(load_plan(scenario, overrides or ()), budget, out, replay)
