"""The four studies of Sakic et al., as sweeps that share the runs that they have in common."""

from collections.abc import Sequence
from pathlib import Path

from testbed.analysis.folder import create_folder
from testbed.errors import InputError
from testbed.sweep.cells import Sweep, load_sweep
from testbed.sweep.job import Result
from testbed.sweep.running import Runner, Say, open_folder, raise_failures, run_sweep

STUDIES = ("grid_size", "traffic", "share", "cluster_size")
# A preload reaches the steady state for a fraction of the price of a warm-up.
QUICK = ("traffic.preload=20000", "traffic.requests=12000", "traffic.warmup=2000")


def load_studies(source: Path, overrides: Sequence[str]) -> dict[str, Sweep]:
    if not source.is_dir():
        raise InputError(f"there is no folder {source}; name the project's scenarios/paper, or a copy of it")
    return {study: load_sweep(source / f"{study}.yaml", overrides, "simulate") for study in STUDIES}


def open_paper_folder(out: Path | None) -> Path:
    return out if out and (out / STUDIES[0]).is_dir() else create_folder("paper", out)


def run_studies(studies: dict[str, Sweep], folder: Path, runner: Runner, say: Say) -> None:
    known: dict[str, Result] = {}
    for study, sweep in studies.items():
        results = run_sweep(sweep, open_folder(study, folder / study), runner, False, say, known)
        raise_failures(sweep, results)
        known |= {run.inputs: results[run.id] for run in sweep.runs}
