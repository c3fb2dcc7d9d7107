"""A folder of trials, and each trial's figures as RFC 8456 defines them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec import Struct

from testbed.errors import InputError
from testbed.results.files import read_json
from testbed.results.folders import TRIALS_FORMAT, Kind, trial_folder
from testbed.results.runs import Run, read_run
from testbed.scoring.recovery import recovers_by, recovery_s


class _Marker(Struct):
    name: str
    trials: int


@dataclass(frozen=True)
class StoredTrials:
    folder: Path
    name: str
    planned: int
    runs: dict[int, Run]  # the complete ones, by their number from 1
    cut_short: dict[int, list[str]]  # those that are left out for their other arms' sake, and those arms


def read_trials(folder: Path) -> StoredTrials:
    marker = read_json(folder / Kind.TRIALS.value, _Marker, TRIALS_FORMAT)
    numbers = (path.parent.name.removeprefix("trial-") for path in folder.glob("trial-*/summary.json"))
    runs = {number: read_run(trial_folder(folder, number)) for number in sorted(map(int, filter(str.isdigit, numbers)))}
    if not (complete := {number: run for number, run in runs.items() if run.summary["complete"]}):
        raise InputError(f"{folder} has no complete trial")
    # Failing any whole trial, the run's own figures are still good.
    whole = {number: run for number, run in complete.items() if not run.unfinished} or complete
    cut_short = {number: run.unfinished for number, run in complete.items() if number not in whole}
    return StoredTrials(folder, marker["name"], marker["trials"], whole, cut_short)


def rfc8456_figures(run: Run, provisioning: Sequence[str]) -> dict[str, float]:
    """By their names with units. NaN where the trial has no such figure. `provisioning` names the columns to add."""
    rows = run.requests[run.requests["warmup"] == 0]
    admitted = rows[rows["outcome"] == "admitted"]
    # n requests take n gaps, of which their times span one fewer.
    first, count = rows["sent_s"].min(), len(rows)
    sending_s = (rows["sent_s"].max() - first) * count / (count - 1) if count > 1 else math.nan
    last_arrival = (admitted["sent_s"] + admitted["setup_ms"] / 1e3).max() if len(admitted) else first
    duration_s = max(sending_s, last_arrival - first)
    figures = {
        "provisioning time (ms)": admitted[list(provisioning)].sum(axis=1, skipna=False).mean(),
        "path (switches)": (admitted["path"].str.count(" ") + 1).where(admitted["path"] != "").mean(),
        "provisioning rate (/s)": len(admitted) / duration_s if duration_s > 0 else math.nan,
        "offered rate (/s)": count / sending_s if sending_s > 0 else math.nan,
    }
    for number, fault in enumerate(run.summary["faults"], 1):
        for figure, name in (("failover", "failover"), ("reprovision", "re-provisioning")):
            if recovers_by(fault) == figure:
                seconds, which = recovery_s(fault), f"fault {number}, {fault['kind']} {fault['what']}"
                figures[f"{which}: {name} time (ms)"] = math.nan if seconds is None else seconds * 1e3
                figures[f"{which}: lost"] = fault.get("lost", math.nan)
    return {name: float(value) for name, value in figures.items()}
