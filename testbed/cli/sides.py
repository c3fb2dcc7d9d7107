"""What `testbed compare` does with scenarios: it plays them side by side, into a folder for each."""

from collections.abc import Sequence
from pathlib import Path

from testbed.analysis.folder import create_folder, safe_name
from testbed.analysis.trials import begin_trials, trial_folder
from testbed.cli.display import showing_progress
from testbed.cli.notes import print_notes
from testbed.interrupts import failing_on_interrupt
from testbed.plan.plan import Plan, load_plan, make_plan
from testbed.schedule.playing import require_machine
from testbed.schedule.turns import Engine, schedule
from testbed.trials import play_scenarios
from testbed.writing import writing_to

_TRIALS_APART = 5


def play_sides(
    files: Sequence[Path], overrides: Sequence[str], engine: Engine, trials: int | None, out: Path | None
) -> tuple[Path, list[Path], list[str]]:
    """The comparison's folder, each side's within it, and what failed."""
    plans = _load(files, overrides)
    require_machine(list(plans.values()), engine)
    together = len(schedule([plan.scenario for plan in plans.values()], engine)) == 1
    count, folder = trials or (1 if together else _TRIALS_APART), create_folder("compare", out)
    for name, plan in plans.items() if count > 1 else ():
        with writing_to(folder):
            (folder / name).mkdir()
            begin_trials(folder / name, plan.scenario.name, count)

    def folder_of(name: str, number: int) -> Path:
        return trial_folder(folder / name, number) if count > 1 else folder / name

    with failing_on_interrupt(), showing_progress() as progress:
        failures = play_scenarios(plans, engine, count, folder_of, progress)
    return folder, [folder / name for name in plans], failures


def _load(files: Sequence[Path], overrides: Sequence[str]) -> dict[str, Plan]:
    """By their folders' names. All take the first one's seed, and if one is watched from outside, all are."""
    plans = [load_plan(file, overrides) for file in files]
    seed = plans[0].scenario.seed
    if any(plan.outside for plan in plans):
        plans = [make_plan(plan.scenario.watched()) for plan in plans]
    for index, (file, plan) in enumerate(zip(files, plans, strict=True)):
        if plan.scenario.seed != seed:
            print_notes([f"{file} is played with the first scenario's seed, {seed}"])
            plans[index] = make_plan(plan.scenario.model_copy(update={"seed": seed}))
        print_notes(plans[index].topology.notes, file)
    # A stored run's file is always scenario.yaml, so its folder names it.
    names = [safe_name(file.absolute().parent.name if file.stem == "scenario" else file.stem) for file in files]
    if len({name.lower() for name in names} - {"charts", "report.html", "report.md"}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    return dict(zip(names, plans, strict=True))
