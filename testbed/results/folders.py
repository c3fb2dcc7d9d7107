"""The kinds of folder that hold results, and the files that mark them."""

import json
import re
from contextlib import suppress
from enum import Enum
from pathlib import Path

from testbed.writing import writing_to

TRIALS_FORMAT = 1
# A comparison of release 0.1 has no marker, and is known by this line of its report.
PRINTED_REPORT = "report.md"
PRINTED_SUBTITLE = re.compile(r"^From the folders (.*); the first is the baseline$", re.MULTILINE)


class Kind(Enum):
    """Its value is the file that marks it."""

    SWEEP = "sweep.json"
    COMPARISON = "comparison.json"
    BENCH = "bench.json"
    CAPACITY = "capacity.json"
    TRIALS = "trials.json"
    RUN = "summary.json"


def kind_of(folder: Path) -> Kind:
    """One that is none of them counts as a run, whose reader says what it lacks."""
    for kind in Kind:
        if (folder / kind.value).exists():
            return kind
    with suppress(OSError, ValueError):
        if PRINTED_SUBTITLE.search((folder / PRINTED_REPORT).read_text("utf-8")):
            return Kind.COMPARISON
    return Kind.RUN


def trial_folder(folder: Path, number: int) -> Path:
    return folder / f"trial-{number:02}"


def begin_trials(folder: Path, name: str, count: int) -> None:
    with writing_to(folder):
        folder.mkdir(exist_ok=True)
        with (folder / Kind.TRIALS.value).open("x", encoding="utf-8") as file:
            file.write(json.dumps({"format": TRIALS_FORMAT, "name": name, "trials": count}, indent=2) + "\n")
