"""Takes a sweep from wherever it stopped to its end."""

import shlex
import shutil
import signal
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from datetime import timedelta
from itertools import groupby
from pathlib import Path
from random import Random

from testbed.emulation.engine import check_machine
from testbed.errors import InputError, TestbedError
from testbed.experiments.schedule import schedule
from testbed.interrupts import on_interrupt
from testbed.plan.plan import make_plan
from testbed.report.choices import Choices
from testbed.report.folders import rebuild_reports
from testbed.scenario.files import save_scenario
from testbed.scoring.design import Design
from testbed.sweeps.cells import PlannedRun, SweepPlan
from testbed.sweeps.folder import Ledger, open_folder, write_tables
from testbed.sweeps.job import MISSED, CapacityJob, Job, RunResult, Task
from testbed.sweeps.runners import Runner, Say, run_here, runner_for
from testbed.writing import writing_to

_TABLES_EVERY_S = 10


def perform_sweep(
    sweep: SweepPlan, out: Path | None, keep: bool, say: Say, scheduler: str | None = None, hosts: Sequence[str] = ()
) -> tuple[Path, dict[str, RunResult]]:
    """Its folder, and every run's result by its id."""
    if hosts and sweep.figure == "capacity":
        raise InputError("--host plays single runs, and a search is many; run the sweep there, or use --scheduler")
    if (runner := runner_for(scheduler, hosts)) is run_here and sweep.engine == "emulate":
        kinds = {(run.scenario.consistency.model, repr(run.scenario.controllers)): run.scenario for run in sweep.runs}
        for scenario in kinds.values():
            check_machine([make_plan(scenario, preloaded=False)])
    folder = open_folder(sweep.name, out)
    with resumable(folder):
        results = run_sweep(sweep, folder, runner, keep, say)
        with writing_to(folder):
            rebuild_reports(folder, Choices())
    return folder, results


def run_sweep(
    sweep: SweepPlan, folder: Path, runner: Runner, keep: bool, say: Say, known: Mapping[str, RunResult] = {}
) -> dict[str, RunResult]:
    """Do each run that has not yet succeeded in this folder, and return every run's result by its id.

    `known` has the results of other sweeps' runs, by their inputs.
    """
    with closing(Ledger(folder)) as book, writing_to(folder):
        done = {run for run, result in book.results.items() if not result.error}
        if foreign := done - {run.id for run in sweep.runs}:
            raise InputError(
                f"{folder} holds {len(foreign)} run(s) with other settings, files or another release, "
                "and results are never overwritten; choose another --out"
            )
        for run in sweep.runs:
            if run.inputs in known and run.id not in done:
                book.enter(run.id, known[run.inputs])
                done.add(run.id)
        left = [run for run in sweep.runs if run.id not in done]
        for note in sweep.notes:
            say(f"note: {note}")
        say(f"{len(sweep.runs)} runs" + (f", {len(done)} of them done already" if done else "") + f", in {folder}")
        try:
            if left:
                _run_all(sweep, turns := _turns(left, sweep, say), folder, book, runner, keep, say)
                # One run that fails takes along all that share its fabric.
                failed = [run for runs, _ in turns if len(runs) > 1 for run in runs if book.results[run.id].error]
                if failed:
                    say(f"{len(failed)} runs that shared a fabric failed; playing each alone")
                    alone = [turn for run in failed for turn in _turns([run], sweep, say)]
                    _run_all(sweep, alone, folder, book, runner, keep, say)
        finally:
            write_tables(folder, sweep, book.results)
        return book.results


def raise_failures(sweep: SweepPlan, results: Mapping[str, RunResult]) -> None:
    if failed := [run for run in sweep.runs if results[run.id].error]:
        first = f"{failed[0]}: {results[failed[0].id].error}"
        raise TestbedError(f"{len(failed)} of {len(sweep.runs)} runs failed; the first is {first}")
    if missed := [run for run in sweep.runs if results[run.id].figures.get(MISSED)]:
        raise TestbedError(f"{len(missed)} of {len(sweep.runs)} runs missed an expectation; the first is {missed[0]}")


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """On Ctrl-C or SIGTERM, stop and say how to go on."""
    try:
        with on_interrupt(lambda number: signal.default_int_handler(number, None)):
            yield
    except KeyboardInterrupt:
        raise TestbedError(f"interrupted; to go on, repeat the command with --out {shlex.quote(str(folder))}") from None


def _turns(runs: list[PlannedRun], sweep: SweepPlan, say: Say) -> list[tuple[list[PlannedRun], Design]]:
    """The cells are the arms, and each repeat is a trial. A machine's drift then biases no cell."""
    turns = []
    for _, group in groupby(sorted(runs, key=lambda run: run.repeat), lambda run: run.repeat):
        trial = list(group)
        if sweep.figure == "capacity":  # each has its own rates, so none can share a fabric
            turns += [([run], Design("alone")) for run in Random(trial[0].repeat).sample(trial, len(trial))]
            continue
        for arms, design in schedule([run.scenario for run in trial], sweep.engine):
            turns.append(([trial[arm] for arm in arms], design))
    for words in dict.fromkeys(filter(None, (design.words for _, design in turns))):
        say(words)
    return turns


def _run_all(
    sweep: SweepPlan,
    turns: list[tuple[list[PlannedRun], Design]],
    folder: Path,
    book: Ledger,
    runner: Runner,
    keep: bool,
    say: Say,
) -> None:
    keep, kind = keep or sweep.engine == "emulate", CapacityJob if sweep.figure == "capacity" else Job
    jobs = [
        kind([Task(r.scenario, folder / r.folder) for r in runs], sweep.engine, design, keep) for runs, design in turns
    ]
    tasks = [task for job in jobs for task in job.tasks]
    for task in tasks:
        if task.folder.exists():  # of a try that failed or was cut short
            shutil.rmtree(task.folder)
    write_tables(folder, sweep, book.results)
    began = written = time.monotonic()
    with closing(runner(jobs, say)) as results:
        ended = (pair for index, found in results for pair in zip(turns[index][0], found, strict=True))
        for count, (run, result) in enumerate(ended, 1):
            if result.error and not (folder / run.folder / "scenario.yaml").exists():
                (folder / run.folder).mkdir(parents=True, exist_ok=True)
                save_scenario(run.scenario, folder / run.folder)
            book.enter(run.id, result)
            now, remaining = time.monotonic(), len(tasks) - count
            time_left = timedelta(seconds=round((now - began) / count * remaining))
            status = f"failed: {result.error}" if result.error else "; warning: ".join(["ok", *result.warnings])
            say(f"[{len(sweep.runs) - remaining}/{len(sweep.runs)}, {time_left} left] {run}: {status}")
            if now - written > _TABLES_EVERY_S:
                write_tables(folder, sweep, book.results)
                written = time.monotonic()
