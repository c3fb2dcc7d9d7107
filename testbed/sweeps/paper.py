"""The four studies of Sakic et al., as sweeps that share the runs that they have in common."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from testbed.errors import InputError
from testbed.scoring.folder import create_folder
from testbed.sweeps.cells import Sweep, load_sweep
from testbed.sweeps.job import Result
from testbed.sweeps.paper_figures import LEVEL, STUDIES, draw_figures
from testbed.sweeps.running import Runner, Say, open_folder, raise_failures, run_sweep
from testbed.writing import writing_to

# A preload reaches the steady state for a fraction of the price of a warm-up.
_QUICK = ("traffic.preload=20000", "traffic.requests=12000", "traffic.warmup=2000")
# But a large cluster crowds a link, and so starts evicting, with far fewer flows than a serial preload leaves.
_QUICK_OTHERWISE = {"cluster_size": ("traffic.requests=16000", "traffic.warmup=6000")}


class Loaded(NamedTuple):
    sweep: Sweep
    changed: dict[str, str]  # the keys that --quick and --set gave it


def load_studies(
    source: Path, overrides: Sequence[str], quick: bool = False, repeats: int | None = None
) -> dict[str, Loaded]:
    if not source.is_dir():
        raise InputError(f"there is no folder {source}; name the project's scenarios/paper, or a copy of it")
    studies = {}
    for name in (study.name for study in STUDIES):
        settings = [*(_QUICK_OTHERWISE.get(name, _QUICK) if quick else ()), *overrides]
        sweep = load_sweep(source / f"{name}.yaml", settings, "simulate", repeats)
        if LEVEL not in sweep.axes or not all(map(str.isdecimal, sweep.axes[LEVEL])):
            raise InputError(f"{source / name}.yaml: its figure needs the axis {LEVEL}, with a list of levels")
        studies[name] = Loaded(sweep, dict(setting.partition("=")[::2] for setting in settings))
    return studies


def open_paper_folder(out: Path | None) -> Path:
    return out if out and (out / STUDIES[0].name).is_dir() else create_folder("paper", out)


def run_studies(studies: dict[str, Loaded], folder: Path, runner: Runner, say: Say) -> None:
    known: dict[str, Result] = {}
    for study, (sweep, changed) in studies.items():
        if changed:
            say(f"note: {study} is run with {', '.join(map('='.join, changed.items()))}")
        results = run_sweep(sweep, open_folder(study, folder / study), runner, False, say, known)
        raise_failures(sweep, results)
        known |= {run.inputs: results[run.id] for run in sweep.runs}
    with writing_to(folder):
        draw_figures(folder, {study: loaded.changed for study, loaded in studies.items()})
