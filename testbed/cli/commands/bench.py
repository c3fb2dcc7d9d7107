"""testbed bench"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import Export, Overrides, ScenarioFile, seconds_in
from testbed.interrupts import failing_on_interrupt


def bench(
    scenario: ScenarioFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the results here. The default is runs/NAME-bench/TIME.")
    ] = None,
    overrides: Overrides = None,
    tests: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="Run only these, by name or section, as in failover,5.1.2."),
    ] = None,
    trials: Annotated[int, typer.Option(metavar="N", min=1, help="Repeat each test N times. The default is 10.")] = 10,
    duration: Annotated[
        str, typer.Option("--duration", metavar="DURATION", help="Let each trial last this long. The default is 1s.")
    ] = "1s",
    most: Annotated[
        int, typer.Option(metavar="N", min=1, help="Stop the tests of capacity at N. The default is 1000.")
    ] = 1000,
    export: Export = None,
    patience: Annotated[
        str,
        typer.Option(
            "--patience", metavar="DURATION", help="Fail a controller that takes longer to recover. The default is 60s."
        ),
    ] = "60s",
) -> None:
    """Run the tests of RFC 8456 on a scenario's controllers, from outside them."""
    from testbed.bench.options import Options
    from testbed.cli.benches import run_bench, tests_named

    options = Options(
        tests_named(tests), trials, seconds_in("--duration", duration), most, seconds_in("--patience", patience)
    )
    with failing_on_interrupt():
        run_bench(scenario, overrides or (), options, out, export)
