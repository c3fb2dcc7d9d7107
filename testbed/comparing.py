"""Plays scenarios side by side for a comparison, into a folder for each."""

from collections.abc import Callable, Sequence
from pathlib import Path

from testbed.plan.plan import Plan, make_plan
from testbed.progress import Progress
from testbed.results.comparisons import MARKER
from testbed.results.trials import begin_trials, trial_folder
from testbed.schedule.playing import require_machine
from testbed.schedule.turns import Engine, schedule
from testbed.scoring.folder import create_folder, safe_name
from testbed.trials import play_scenarios
from testbed.writing import writing_to

_TRIALS_APART = 5


def play_sides(
    named: Sequence[tuple[str, Plan]],
    engine: Engine,
    trials: int | None,
    out: Path | None,
    progress: Progress,
    note: Callable[[str], None],
) -> tuple[Path, list[Path], list[str]]:
    """The comparison's folder, each side's within it, and what failed."""
    plans = _alike(named, note)
    require_machine(list(plans.values()), engine)
    together = len(schedule([plan.scenario for plan in plans.values()], engine)) == 1
    count, folder = trials or (1 if together else _TRIALS_APART), create_folder("compare", out)
    for name, plan in plans.items() if count > 1 else ():
        with writing_to(folder):
            (folder / name).mkdir()
            begin_trials(folder / name, plan.scenario.name, count)

    def folder_of(name: str, number: int) -> Path:
        return trial_folder(folder / name, number) if count > 1 else folder / name

    failures = play_scenarios(plans, engine, count, folder_of, progress)
    return folder, [folder / name for name in plans], failures


def _alike(named: Sequence[tuple[str, Plan]], note: Callable[[str], None]) -> dict[str, Plan]:
    """By their folders' names. All take the first one's seed, and if one is watched from outside, all are."""
    plans, seed = [plan for _, plan in named], named[0][1].scenario.seed
    if any(plan.outside for plan in plans):
        plans = [make_plan(plan.scenario.watched()) for plan in plans]
    for index, (name, _) in enumerate(named):
        if plans[index].scenario.seed != seed:
            note(f"{name} is played with the first scenario's seed, {seed}")
            plans[index] = make_plan(plans[index].scenario.model_copy(update={"seed": seed}))
    names = [safe_name(name) for name, _ in named]
    if len({name.lower() for name in names} - {"charts", "report.html", "report.md", MARKER}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    return dict(zip(names, plans, strict=True))
