"""What `testbed run` does: once or as trials, here or on another host, with the same output each way.

Whatever reads or draws results is imported only after the run, since start-up counts in ready_s.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import typer
from rich.console import Console

from testbed.analysis.folder import create_folder
from testbed.cli.display import showing_progress
from testbed.errors import TestbedError
from testbed.experiment import Engine, Outcome, run_experiment
from testbed.plan.plan import Plan, make_plan
from testbed.progress import Progress
from testbed.writing import writing_to


@dataclass
class Runner:
    engine: Engine
    oracle: bool
    host: str | None
    junit: Path | None
    _outcomes: dict[str, Outcome] = field(default_factory=dict)  # by the name of their JUnit suite

    def run_once(self, plan: Plan, out: Path | None, began: float) -> None:
        with self._recording(plan), showing_progress() as progress:
            outcome = self._outcomes[plan.scenario.name] = self._perform(plan, out, progress, began)
        from testbed.report.terminal import print_summary

        print_summary(Console(), outcome.summary, outcome.oracle)
        _finish(outcome.folder, outcome.failures)

    def run_trials(self, plan: Plan, out: Path | None, count: int) -> None:
        """Each trial takes the next seed. One that stops early ends them; those before it are still reported."""
        folder, failures = create_folder(plan.scenario.name, out), list[str]()
        try:
            with self._recording(plan), showing_progress() as progress:
                for number in range(1, count + 1):
                    outcome = self._trial(plan, folder, number, count, progress)
                    self._outcomes[f"{plan.scenario.name}, trial {number}"] = outcome
                    failures += [f"trial {number}: {failure}" for failure in outcome.failures]
                    if not all(summary["complete"] for summary in (outcome.summary, outcome.oracle) if summary):
                        break
        finally:
            if any(outcome.summary["complete"] for outcome in self._outcomes.values()):
                _report_trials(folder)
        _finish(folder, failures)

    def _trial(self, plan: Plan, folder: Path, number: int, count: int, progress: Progress) -> Outcome:
        from testbed.analysis.trials import begin_trials, trial_folder

        def trial_progress(stage: str, done: int, total: int) -> None:
            progress(f"trial {number} of {count}: {stage}", done, total)

        if number > 1:
            plan = make_plan(plan.scenario.model_copy(update={"seed": (plan.scenario.seed + number - 1) % 2**63}))
        outcome = self._perform(plan, trial_folder(folder, number), trial_progress, None)
        if number == 1:  # only now, so that a folder in which nothing could start stays free
            with writing_to(folder):
                begin_trials(folder, plan.scenario.name, count)
        return outcome

    def _perform(self, plan: Plan, out: Path | None, progress: Progress, began: float | None) -> Outcome:
        if self.host is None:
            return run_experiment(plan, self.engine, out, self.oracle, progress, began)
        from testbed.analysis.stored import read_run
        from testbed.remote.connection import connect
        from testbed.remote.run import run_on_host

        if not out:
            with connect(self.host):  # so that a mistyped name leaves no empty folder as `latest`
                pass
        folder = create_folder(plan.scenario.name, out)
        try:
            run_on_host(self.host, plan.scenario, folder, self.engine, self.oracle, progress)
        except TestbedError:
            if out:
                with suppress(OSError):
                    folder.rmdir()  # if nothing came back
            raise
        run = read_run(folder)
        return Outcome(folder, run.summary, run.oracle.summary if run.oracle else None)

    @contextmanager
    def _recording(self, plan: Plan) -> Iterator[None]:
        """Write the JUnit file however the runs end, so that CI never reads an earlier one."""
        error = None
        try:
            yield
        except TestbedError as raised:
            error = raised
            raise
        finally:
            if self.junit:
                from testbed.report.junit import Check, checks_of, write_junit

                suites = {name: checks_of(done.summary, done.oracle) for name, done in self._outcomes.items()}
                if error or not suites:
                    suites[plan.scenario.name] = [Check("run completes", "failure", str(error or "it crashed"))]
                write_junit(self.junit, suites)


def _report_trials(folder: Path) -> None:
    from testbed.analysis.trials import read_trials
    from testbed.report.terminal import print_page
    from testbed.report.trials import write_trials_report

    print_page(Console(), write_trials_report(read_trials(folder)), sections=1)


def _finish(folder: Path, failures: list[str]) -> None:
    typer.echo(f"results: {folder}")
    if failures:
        raise TestbedError("\n".join(failures))
