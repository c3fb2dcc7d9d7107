"""Seeded random scenarios with faults, over every model.

    python -m tests.simulation.schedules 0 20000

runs that range of seeds, and prints a scenario that repeats each failure.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import yaml

from benchmarks.faults.scenarios import random_scenario
from testbed.check.judging import verdict_on
from testbed.plan.plan import make_plan
from testbed.scenario.schema import Scenario


def what_went_wrong(seed):
    """None, or the failures and the scenario that repeats them."""
    scenario = random_scenario(seed)
    found = verdict_on(make_plan(Scenario.model_validate(scenario))).failures
    if not found:
        return None
    repeat = yaml.safe_dump(scenario, sort_keys=False, default_flow_style=None)
    return "".join(f"# {line}\n" for line in [*found, "repeat with: testbed run FILE --engine simulate"]) + repeat


if __name__ == "__main__":
    seeds, failures = range(int(sys.argv[1]), int(sys.argv[2])), 0
    with ProcessPoolExecutor() as pool:
        for report in filter(None, pool.map(what_went_wrong, seeds, chunksize=20)):
            print(report, flush=True)
            failures += 1
    print(f"{len(seeds) - failures} passed, {failures} failed")
    sys.exit(bool(failures))
