"""testbed bench"""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from testbed.cli.options import Export, Overrides, ScenarioFile, seconds_in
from testbed.cli.output import print_notes, saying_what_is_replaced, showing_progress
from testbed.errors import TestbedError
from testbed.interrupts import failing_on_interrupt
from testbed.writing import writing_to

# The tests bring their own traffic and failures.
_OWN = ("emulation.tap=true", "faults=[]", "baselines=[]", "expect={}", "traffic.preload=0", "traffic.via=packet_in")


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
    from testbed.bench.running import play_bench
    from testbed.emulation.engine import check_machine
    from testbed.plan.plan import load_plan
    from testbed.report import exports, publish
    from testbed.report.bench import bench_page
    from testbed.report.terminal import print_page
    from testbed.results.benches import Bench, tests_named, write_bench
    from testbed.scoring.folder import create_folder, write_inputs

    options = Options(
        tests_named(tests), trials, seconds_in("--duration", duration), most, seconds_in("--patience", patience)
    )
    with failing_on_interrupt():
        plan = load_plan(scenario, [*(overrides or ()), *_OWN])
        print_notes(plan.topology.notes)
        check_machine([plan], "outside")
        folder, failure = create_folder(f"{plan.scenario.name}-bench", out), None
        bench = Bench(plan.scenario.name, options.trials, {}, {})
        with writing_to(folder):
            write_inputs(folder, plan)
        try:
            with showing_progress() as progress:
                play_bench(plan, options, folder, progress, bench)
        except TestbedError as error:
            failure = error
            bench.warnings.append(f"the bench stopped early: {error}")
        with writing_to(folder):
            write_bench(bench, folder)
        print_page(Console(), page := bench_page(bench), sections=1)
        typer.echo(f"report: {publish.write_html(page, folder)}")
        if export:
            with saying_what_is_replaced(export):
                exports.export(page, export)
    if failure:
        raise failure
    if failed := [
        f"the test {name} failed: {result.failure}" for name, result in bench.results.items() if result.failure
    ]:
        raise TestbedError("; ".join(failed))
