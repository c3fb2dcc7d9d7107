"""Plays trial after trial: of a scenario with its own arms, or of several scenarios against each other.

Whatever reads or draws results is imported only when it is needed, since start-up counts in ready_s.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.experiments.playing import Arm, Outcome, play_trial, require_machine, run_experiment
from testbed.experiments.schedule import Engine, for_trial, schedule
from testbed.plan.plan import Plan, make_plan
from testbed.progress import Progress, titled
from testbed.results.folders import Kind, begin_trials, trial_folder
from testbed.scoring.folder import create_folder, safe_name
from testbed.scoring.summary import failures_of

if TYPE_CHECKING:
    from testbed.report.page import Page

_TRIALS_APART = 5
_Play = Callable[[Sequence[Plan], int, Progress], Outcome]  # one trial, given its plans and its number


def _play_trials(plans: Sequence[Plan], count: int, progress: Progress, play: _Play) -> Iterator[tuple[int, Outcome]]:
    """Each trial's number and outcome. One in which an arm stops early is the last."""
    for number in range(1, count + 1):
        seeded = plans if number == 1 else [make_plan(for_trial(plan.scenario, number)) for plan in plans]
        yield number, (outcome := play(seeded, number, titled(progress, f"trial {number} of {count}")))
        if not outcome.complete:
            return


@dataclass(frozen=True)
class Venue:
    """Where and how a scenario is played with its own arms. This one is this machine."""

    engine: Engine
    oracle: bool = True
    report: bool = True

    def play(self, plan: Plan, out: Path | None, progress: Progress, began: float | None = None) -> Outcome:
        return run_experiment(plan, self.engine, out, self.oracle, progress, began, self.report)

    def play_trials(
        self, plan: Plan, count: int, folder_of: Callable[[int], Path], progress: Progress
    ) -> Iterator[tuple[int, Outcome]]:
        return _play_trials([plan], count, progress, lambda own, n, shown: self.play(own[0], folder_of(n), shown))


@dataclass
class TrialsFolder:
    """A folder while it is filled with trials. Those that have ended are kept, whatever stops a later one."""

    path: Path
    outcomes: dict[int, Outcome] = field(default_factory=dict)

    def fill(self, venue: Venue, plan: Plan, count: int, progress: Progress) -> None:
        for number, outcome in venue.play_trials(plan, count, lambda n: trial_folder(self.path, n), progress):
            if number == 1:  # only now, so that a folder in which nothing could start stays free
                begin_trials(self.path, plan.scenario.name, count)
            self.outcomes[number] = outcome

    @property
    def failures(self) -> list[str]:
        return [f"trial {number}: {why}" for number, outcome in self.outcomes.items() for why in outcome.failures]

    def write_report(self) -> "Page | None":
        """None if no trial is complete."""
        from testbed.report.trials import write_trials_report
        from testbed.results.trials import read_trials

        complete = any(outcome.summary["complete"] for outcome in self.outcomes.values())
        return write_trials_report(read_trials(self.path)) if complete else None


def play_sides(
    named: Sequence[tuple[str, Plan]],
    engine: Engine,
    trials: int | None,
    out: Path | None,
    progress: Progress,
    note: Callable[[str], None],
) -> tuple[Path, list[Path], list[str]]:
    """The plans are the only arms. Returns the comparison's folder, each side's within it, and what failed."""
    names, plans = _folder_names([name for name, _ in named]), _alike(named, note)
    require_machine(plans, engine)
    together = len(schedule([plan.scenario for plan in plans], engine)) == 1
    count, folder = trials or (1 if together else _TRIALS_APART), create_folder("compare", out)
    sides = [folder / name for name in names]
    if count > 1:
        for side, plan in zip(sides, plans, strict=True):
            begin_trials(side, plan.scenario.name, count)

    def play(seeded: Sequence[Plan], number: int, shown: Progress) -> Outcome:
        places = [trial_folder(side, number) for side in sides] if count > 1 else sides
        return Outcome(folder, play_trial(list(map(Arm, names, seeded, places)), engine, shown, time.monotonic()))

    failures = [
        f"{name}, trial {number}: {why}"
        for number, outcome in _play_trials(plans, count, progress, play)
        for name, summary in outcome.arms.items()
        for why in failures_of(summary)
    ]
    return folder, sides, failures


def _alike(named: Sequence[tuple[str, Plan]], note: Callable[[str], None]) -> list[Plan]:
    """All take the first one's seed, and if one is watched from outside, all are."""
    plans, seed = [plan for _, plan in named], named[0][1].scenario.seed
    if any(plan.outside for plan in plans):
        plans = [make_plan(plan.scenario.watched()) for plan in plans]
    for index, (name, _) in enumerate(named):
        if plans[index].scenario.seed != seed:
            note(f"{name} is played with the first scenario's seed, {seed}")
            plans[index] = make_plan(plans[index].scenario.model_copy(update={"seed": seed}))
    return plans


def _folder_names(given: list[str]) -> list[str]:
    """Numbered, if two are alike or one is the name of a file of the comparison."""
    names, taken = list(map(safe_name, given)), {"charts", "report.html", "report.md", Kind.COMPARISON.value}
    if len({name.lower() for name in names} - taken) == len(names):
        return names
    return [f"{number}-{name}" for number, name in enumerate(names, 1)]
