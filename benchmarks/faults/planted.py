"""Plants each of twenty bugs in a copy of the controllers, and sees whether `testbed check` finds it.

python -m benchmarks.faults.planted [SEED [NUMBER...]]

Numbers, from 1, pick some of the bugs. Exits 1 if it misses more than two, or finds anything where no bug was planted.
"""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import testbed_controllers
from benchmarks.faults.bugs import BUGS

_SCENARIO = "topology: {grid: 3x3}\ntraffic: {requests: 100}\n"
_MOST_MISSED = 2


def check(folder: Path, setting: str, seed: str) -> str | None:
    """What it found with its default budget, if anything. The controllers are those in `folder`."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    command = [sys.executable, "-B", "-m", "testbed", "check", "scenario.yaml", "--out", "out"]
    command += ["--set", setting, "--set", f"seed={seed}"]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, capture_output=True, text=True, check=False
    )
    if not done.returncode:
        return None
    if not (run := re.search(r"Run ([\d,]+) failed", done.stdout)):
        sys.exit(done.stderr)
    return f"run {run[1]}. {done.stdout.splitlines()[0]}"


def main(seed: str = "1", *numbers: str) -> None:
    bugs = [BUGS[int(number) - 1] for number in numbers] or BUGS
    with TemporaryDirectory() as name:
        folder, found = Path(name), 0
        copy = shutil.copytree(Path(testbed_controllers.__file__).parent, folder / "testbed_controllers")
        (folder / "scenario.yaml").write_text(_SCENARIO)
        for bug in bugs:
            source, began = (path := copy / bug.file).read_text(), time.monotonic()
            path.write_text(source.replace(bug.right, bug.wrong))
            finding = check(folder, bug.setting, seed)
            path.write_text(source)
            found += finding is not None
            print(f"{bug.name}, {time.monotonic() - began:.0f} s: {finding or 'NOT FOUND'}", flush=True)
        alarms = list(filter(None, (check(folder, each, seed) for each in {bug.setting for bug in bugs})))
    print(*alarms, f"found {found} of {len(bugs)}; {len(alarms)} failures with no bug planted", sep="\n")
    sys.exit(len(bugs) - found > _MOST_MISSED or bool(alarms))


if __name__ == "__main__":
    main(*sys.argv[1:])
