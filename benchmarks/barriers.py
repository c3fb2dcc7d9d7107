"""Whether the tap holds barriers against a controller. Exits 1 if they move its measured times by more than 1 ms.

python -m benchmarks.barriers [ROUNDS]

Flows from both ends of a line of three switches go to the middle one. The controller sends a barrier after each entry
of one end's flows, and none for the other's. Each end asks on a connection of its own, and their requests are mixed in
one run, so both meet the same machine. The ends swap every round.
"""

import csv
import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from testbed.experiments.playing import run_experiment
from testbed.plan.plan import make_plan
from testbed.scenario.schema import Scenario

_PLAIN = Path(__file__).parent.parent / "tests/outside/plain.py"
_MOST_MS = 1


def requests_with_barriers_from(dpid: int) -> list[dict[str, str]]:
    """Each end asks more often than every 40 ms, which is how long TCP may put off an acknowledgement."""
    ends = {"from": ["s1", "s3"], "to": ["s2"], "share": "100%"}
    keys = {
        "topology": {"line": 3},
        "controllers": {"command": f"{{python}} {_PLAIN} {{port}} --barriers {dpid}"},
        "traffic": {"requests": 400, "rate": "80/s", "hotspot": ends},
    }
    with TemporaryDirectory() as folder:
        run_experiment(make_plan(Scenario.model_validate(keys)), "emulate", Path(folder), oracle=False, report=False)
        with Path(folder, "requests.csv").open(newline="") as file:
            return list(csv.DictReader(file))


def main(rounds: str = "4") -> None:
    sides, gaps = defaultdict[bool, list[dict[str, str]]](list), []
    for number in range(int(rounds)):
        dpid = 3 if number % 2 else 1
        for row in requests_with_barriers_from(dpid):
            sides[row["src"] == f"s{dpid}"].append(row)
    print(f"{'':16}{'barriers':>10}{'none':>10}{'gap':>10}")
    for column in ("setup_ms", "response_ms"):
        for percentile in (50, 95):
            sent, none = (
                np.percentile([float(row[column]) for row in sides[side] if row[column]], percentile)
                for side in (True, False)
            )
            print(f"{f'{column} p{percentile}':16}{sent:10.2f}{none:10.2f}{sent - none:+10.2f}")
            gaps.append(abs(sent - none))
    sys.exit(int(max(gaps) > _MOST_MS))


if __name__ == "__main__":
    main(*sys.argv[1:])
