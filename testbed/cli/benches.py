"""What `testbed bench` does, and says."""

from collections.abc import Sequence
from pathlib import Path

import typer
from rich.console import Console

from testbed.bench.options import Options
from testbed.bench.running import play_bench
from testbed.cli.output import print_notes, saying_what_is_replaced, showing_progress
from testbed.emulation.engine import check_machine
from testbed.errors import InputError, TestbedError
from testbed.inputs.spelling import spelled
from testbed.plan.plan import load_plan
from testbed.report import exports, publish
from testbed.report.bench import bench_page
from testbed.report.terminal import print_page
from testbed.results.benches import TESTS, Bench, write_bench
from testbed.scoring.folder import create_folder, write_inputs
from testbed.writing import writing_to

# The tests bring their own traffic and failures.
_OWN = ("emulation.tap=true", "faults=[]", "baselines=[]", "expect={}", "traffic.preload=0", "traffic.via=packet_in")


def tests_named(given: str | None) -> frozenset[str]:
    known = {word: test.name for test in TESTS if test.name for word in (test.name, test.section)}
    words = {word: spelled(word, known) for word in (given or "").split(",") if word.strip()}
    for word in (word for word, found in words.items() if not found):
        raise InputError(f"--tests: {word.strip()} is none of {', '.join(dict.fromkeys(known.values()))}")
    return frozenset(known[found or ""] for found in words.values()) or frozenset(known.values())


def run_bench(
    scenario: Path, overrides: Sequence[str], options: Options, out: Path | None, export: Path | None
) -> None:
    plan = load_plan(scenario, [*overrides, *_OWN])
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
