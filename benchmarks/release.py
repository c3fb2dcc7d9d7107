"""This checkout against release 26dea4f, turn about: python -m benchmarks.release MEASURE ...

The release is cloned and set up in dist/, once.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

RELEASE = "26dea4f"
ROOT = Path(__file__).parent.parent


def set_up_release() -> Path:
    folder = ROOT / "dist" / RELEASE
    if not (folder / "scripts").exists():
        # A clone and not a copy, since one of its tests installs from git.
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
        subprocess.run(["git", "checkout", "--quiet", "-b", "release", RELEASE], cwd=folder, check=True)
    subprocess.run(["scripts/setup", "--dev"], cwd=folder, check=True)
    return folder


def seconds(command: list[str | Path], folder: Path | str) -> float:
    began = time.monotonic()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.monotonic() - began


def short_run_s(checkout: Path) -> float:
    """As in the tutorial: 1,000 simulated requests, the oracle and the report, from start-up to exit."""
    with TemporaryDirectory() as folder:
        Path(folder, "mine.yaml").write_text("topology: {grid: 5x5}\ntraffic: {requests: 1000}\n")
        return seconds([checkout / ".venv/bin/testbed", "run", "mine.yaml", "--engine", "simulate"], folder)


def long_run(requests: int, figure: str, checkout: Path) -> float:
    """As that checkout's own benchmarks.simulation measures it."""
    program = (
        f"import json, benchmarks.simulation as s; s.measure(100); print(json.dumps(s.measure({requests})._asdict()))"
    )
    return float(
        json.loads(subprocess.check_output([checkout / ".venv/bin/python", "-c", program], cwd=checkout))[figure]
    )


def long_run_instructions(checkout: Path) -> float:
    """In billions, by valgrind, less those of a run of next to nothing. A machine's drift does not change them."""

    def count(requests: int) -> int:
        program = "import benchmarks.simulation as s; s.networkx_s = s.replicas_mb = lambda *_: 0; "
        # With its children, since one of them compiles for the processor that it sees.
        valgrind = "valgrind --tool=cachegrind --cache-sim=no --cachegrind-out-file=/dev/null --trace-children=yes"
        command = [*valgrind.split(), ".venv/bin/python", "-c", f"{program}s._measure_here({requests})"]
        said = subprocess.run(command, cwd=checkout, check=True, capture_output=True, text=True).stderr
        return int(re.findall(r"I +refs: +([\d,]+)", said)[-1].replace(",", ""))

    count(100)
    return (count(140_000) - count(100)) / 1e9


def setup_ms(checkout: Path) -> float:
    """The median on 10x10, as that checkout's own benchmarks.emulation measures it."""
    options = ["--grid", "10", "--rounds", "1", "--no-rate", "--only", "testbed"]
    said = subprocess.check_output(
        [checkout / ".venv/bin/python", "-m", "benchmarks.emulation", *options], cwd=checkout
    )
    return float(re.findall(rb"median_ms=([\d.]+)", said)[0])


def tests_s(checkout: Path) -> float:
    return seconds([checkout / "scripts/test"], checkout)


# Each with its unit, and its number of rounds.
MEASURES: dict[str, tuple[Callable[[Path], float], str, int]] = {
    "short": (short_run_s, "s", 7),
    "long": (partial(long_run, 140_000, "run_s"), "s", 9),
    "instructions": (long_run_instructions, "billion", 1),
    "memory": (partial(long_run, 1_400_000, "peak_mb"), "MB", 1),
    "setup": (setup_ms, "ms", 9),
    "tests": (tests_s, "s", 1),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="+", choices=MEASURES)
    names, checkouts = parser.parse_args().measures, (set_up_release(), ROOT)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    for checkout in checkouts:
        short_run_s(checkout)  # compiles, and fills the caches
    for name in names:
        measure, unit, rounds = MEASURES[name]
        # A long run takes one core and counts CPU time. So both can run at once, and meet the same machine.
        with ThreadPoolExecutor(2 if name in ("long", "instructions") else 1) as pool:
            then, now = zip(*(list(pool.map(measure, checkouts)) for _ in range(rounds)), strict=True)
        ratios = [a / b for a, b in zip(then, now, strict=True)]
        print(
            f"{name}: {statistics.median(then):.4g} {unit} in the release, {statistics.median(now):.4g} {unit} here; "
            f"ratio {statistics.median(ratios):.2f} ({min(ratios):.2f}-{max(ratios):.2f})",
            flush=True,
        )


if __name__ == "__main__":
    main()
