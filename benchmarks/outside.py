"""What the tap costs, and whether it measures a known sleep back. Exits 1 if that is more than 10% off.

python -m benchmarks.outside [ROUNDS]
"""

import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from testbed.experiments.playing import run_experiment
from testbed.plan.plan import make_plan
from testbed.scenario.schema import Scenario

_PLAIN = Path(__file__).parent.parent / "tests/outside/plain.py"
_SLEEP_MS = 15


def summary_of(**sections: Any) -> dict[str, Any]:
    """Each switch has its own daemon, so that the links are veth pairs with the tap and without."""
    keys = {"topology": {"line": 3}, "traffic": {"requests": 100, "rate": "20/s"}, **sections}
    keys["emulation"] = {"switches_per_daemon": 1, **sections.get("emulation", {})}
    with TemporaryDirectory() as folder:
        plan = make_plan(Scenario.model_validate(keys))
        return run_experiment(plan, "emulate", Path(folder), oracle=False, report=False).summary


def main(rounds: str = "5") -> None:
    added, ratios, measured = [], [], []
    for number in range(int(rounds)):
        order = (None, True) if number % 2 else (True, None)
        runs = {tap: summary_of(consistency={"model": "serial"}, emulation={"tap": tap}) for tap in order}
        without, tapped = (runs[tap]["setup_ms"]["p50"] for tap in (None, True))
        sleeping = summary_of(controllers={"command": f"{{python}} {_PLAIN} {{port}} --sleep {_SLEEP_MS / 1e3}"})
        added.append(tapped - without)
        ratios.append(tapped / without)
        measured.append(sleeping["response_ms"]["p50"])
        print(
            f"setup {without:.2f} ms without the tap, {tapped:.2f} with, {runs[True]['channel']['tap_ms']:.3f} in it; "
            f"{_SLEEP_MS} ms measured as {measured[-1]:.2f}; steal {sleeping['emulation']['steal_pct']:.0f}%",
            flush=True,
        )
    print(f"the tap adds {median(added):.2f} ms, or {median(ratios):.2f} times; the sleep is {median(measured):.2f} ms")
    sys.exit(abs(median(measured) / _SLEEP_MS - 1) > 0.1)


if __name__ == "__main__":
    main(*sys.argv[1:])
