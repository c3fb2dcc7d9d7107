"""What `testbed run` does: once or as trials, here or on another host, with the same output each way.

Whatever reads or draws results is imported only after the run, since start-up counts in ready_s.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import typer
from rich.console import Console

from testbed.cli.display import showing_progress
from testbed.cli.notes import saying_what_is_replaced
from testbed.errors import TestbedError
from testbed.experiment import Outcome
from testbed.plan.plan import Plan
from testbed.scoring.folder import create_folder
from testbed.trials import Venue


@dataclass
class Runner:
    venue: Venue
    junit: Path | None
    _outcomes: dict[str, Outcome] = field(default_factory=dict)  # by the name of their JUnit suite

    def run_once(self, plan: Plan, out: Path | None, began: float) -> None:
        with self._recording(plan), showing_progress() as progress:
            outcome = self._outcomes[plan.scenario.name] = self.venue.play(plan, out, progress, began)
        from testbed.report.terminal import print_run
        from testbed.results.runs import read_run

        print_run(Console(), read_run(outcome.folder))
        _finish(outcome.folder, outcome.failures)

    def run_trials(self, plan: Plan, out: Path | None, count: int) -> None:
        """The trials before one that stops early are still reported."""
        folder, failures = create_folder(plan.scenario.name, out), list[str]()
        try:
            with self._recording(plan), showing_progress() as progress:
                for number, outcome in self.venue.play_trials_in(folder, plan, count, progress):
                    self._outcomes[f"{plan.scenario.name}, trial {number}"] = outcome
                    failures += [f"trial {number}: {failure}" for failure in outcome.failures]
        finally:
            if any(outcome.summary["complete"] for outcome in self._outcomes.values()):
                _report_trials(folder)
        _finish(folder, failures)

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

                suites = {name: checks_of(done.summary, done.beside) for name, done in self._outcomes.items()}
                if error or not suites:
                    suites[plan.scenario.name] = [Check("run completes", "failure", str(error or "it crashed"))]
                with saying_what_is_replaced(self.junit):
                    write_junit(self.junit, suites)


def _report_trials(folder: Path) -> None:
    from testbed.report.terminal import print_page
    from testbed.report.trials import write_trials_report
    from testbed.results.trials import read_trials

    print_page(Console(), write_trials_report(read_trials(folder)), sections=2)


def _finish(folder: Path, failures: list[str]) -> None:
    typer.echo(f"results: {folder}")
    if failures:
        raise TestbedError("\n".join(failures))
