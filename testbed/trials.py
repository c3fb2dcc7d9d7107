"""Plays experiments trial after trial: a scenario with its own arms, or several scenarios against each other."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from testbed.errors import TestbedError
from testbed.experiment import Outcome, run_experiment
from testbed.plan.plan import Plan, make_plan
from testbed.progress import Progress, titled
from testbed.schedule.playing import Arm, play_trial
from testbed.schedule.turns import Engine, for_trial
from testbed.scoring.folder import create_folder
from testbed.scoring.summary import failures_of
from testbed.writing import writing_to


@dataclass(frozen=True)
class Venue:
    """Where and how a scenario is played."""

    engine: Engine
    oracle: bool = True
    host: str | None = None
    report: bool = True

    def play(self, plan: Plan, out: Path | None, progress: Progress, began: float | None = None) -> Outcome:
        if self.host is None:
            return run_experiment(plan, self.engine, out, self.oracle, progress, began, self.report)
        # Imported only now, since start-up counts in ready_s.
        from testbed.remote.connection import connect
        from testbed.remote.run import run_on_host
        from testbed.results.runs import read_run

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
        return Outcome(folder, run.summary, {name: arm.summary for name, arm in run.beside.items()})

    def play_trials(
        self, plan: Plan, count: int, folder_of: Callable[[int], Path], progress: Progress
    ) -> Iterator[tuple[int, Outcome]]:
        """Each trial's number and outcome. One that stops early is the last."""
        for number, (own,), shown in _trials([plan], count, progress):
            yield number, (outcome := self.play(own, folder_of(number), shown))
            if not outcome.complete:
                return

    def play_trials_in(self, folder: Path, plan: Plan, count: int, progress: Progress) -> Iterator[tuple[int, Outcome]]:
        """The same, into a folder of trials."""
        from testbed.results.trials import begin_trials, trial_folder  # it needs pandas

        for number, outcome in self.play_trials(plan, count, partial(trial_folder, folder), progress):
            if number == 1:  # only now, so that a folder in which nothing could start stays free
                with writing_to(folder):
                    begin_trials(folder, plan.scenario.name, count)
            yield number, outcome


def play_scenarios(
    plans: dict[str, Plan], engine: Engine, count: int, folder_of: Callable[[str, int], Path], progress: Progress
) -> list[str]:
    """The plans are the only arms. Returns what failed; a trial in which an arm stops early is the last."""
    failures = []
    for number, seeded, shown in _trials(list(plans.values()), count, progress):
        arms = [Arm(name, plan, folder_of(name, number)) for name, plan in zip(plans, seeded, strict=True)]
        summaries = play_trial(arms, engine, shown, time.monotonic())
        failures += [f"{name}, trial {number}: {why}" for name, own in summaries.items() for why in failures_of(own)]
        if not all(summary["complete"] for summary in summaries.values()):
            break
    return failures


def _trials(plans: Sequence[Plan], count: int, progress: Progress) -> Iterator[tuple[int, Sequence[Plan], Progress]]:
    for number in range(1, count + 1):
        seeded = plans if number == 1 else [make_plan(for_trial(plan.scenario, number)) for plan in plans]
        yield number, seeded, titled(progress, f"trial {number} of {count}")
