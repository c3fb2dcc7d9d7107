"""Seeded random scenarios over every feature. Each must keep its invariants, and tests/reference must find no fault
with its figures.

    python -m tests.simulation.schedules 0 5000

runs that range of seeds on all cores, and prints a scenario that repeats each failure.
"""

import math
import signal
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest.mock import patch

import yaml

from benchmarks.faults.scenarios import LINKS, random_scenario
from testbed.check.searching import random_controllers, random_faults, random_service
from testbed.experiments.playing import run_experiment
from testbed.plan.plan import make_plan
from testbed.scenario.schema import Scenario
from testbed.scoring.folder import arm_folder
from testbed.scoring.summary import failures_of
from testbed.simulation.engine import Simulation
from testbed_controllers.startup import collect_seldom
from tests.reference import objections

HERE = Path(__file__).parent
RING = [[f"s{number}", f"s{number % 6 + 1}"] for number in range(1, 7)]
PROTOCOLS = [f"{HERE.parent.parent}/examples/gossip.py:Gossip", f"{HERE}/plugins/swapping.py:Swapping"]
COSTS = [f"{HERE}/plugins/costs.py:{name}" for name in ("Filling", "Hops")]
LIMITS = {"setup_p99": "50ms", "suboptimality_mean": "1%", "fullest_link": "90%", "rejected": 5, "overbooked": 0}
LIMITS |= {"outlived_refusal": 0, "failover": "600ms", "reprovision": "100ms"}
_UNDER_WAY_S = 0.1  # a packet's arrival is noted when it is released, which may be the last thing in a run


class Interrupt(NamedTuple):
    at_s: float  # by the run's own clock
    waits: bool  # for the requests under way, which otherwise depends on the machine's speed


def whole_scenario(seed):
    """The models and their settings are those of `random_scenario`. Every other feature comes and goes by itself."""
    scenario, random = random_scenario(seed), Random(f"whole {seed}")

    def sometimes(chance, keys):
        return keys if random.random() < chance else {}

    if random.random() < 0.25:
        scenario["consistency"] = {"model": random.choice(["primary", *PROTOCOLS])}
    controllers, traffic, links = scenario["controllers"], scenario["traffic"], LINKS
    count = 1 if random.random() < 0.1 else controllers["count"]
    names = [f"c{number + 1}" for number in range(count)]
    controllers |= random_controllers(random, names)
    each = [[f"{random.choice([0, 1, 4, 15])}ms" for _ in names] for _ in range(6)]
    controllers |= sometimes(0.35, {"channel_delay": random.choice(["1ms", "20ms", "60ms", each])})
    if "fragments" not in scenario["consistency"] and random.random() < 0.3:
        scenario["topology"], links = {"ring": 6, "capacity": scenario["topology"]["capacity"]}, RING
    scenario["topology"] |= sometimes(0.2, {"delay": "2ms"})
    faults = random_faults(random, names, links, 6, 1, cut_switches=random.random() < 0.5)
    if not any("link_down" in fault for fault in faults) and random.random() < 0.3:  # it has the most figures
        faults.append({"at": f"{random.randint(500, 2500)}ms", "link_down": random.choice(links), "for": "1s"})
    scenario["faults"] = faults if random.random() < 0.9 else []
    traffic |= sometimes(0.4, {"arrivals": "poisson"}) | sometimes(0.3, {"warmup": random.choice([10, 45])})
    traffic |= sometimes(0.2, {"lifetime": random.choice(["150ms", "1500ms"]), "lifetimes": "fixed"})
    traffic |= {} if scenario["switches"] else sometimes(0.25, {"preload": 40})
    scenario["routing"] = sometimes(0.3, {"evict_above": "100%"}) | sometimes(0.15, {"victims": "known"})
    if random.random() < 0.2:
        servers = {switch: f"{random.choice([100, 400])}Mbps" for switch in random.sample(["s1", "s3", "s5", "s6"], 3)}
        scenario["balancing"] = {"servers": servers, "policy": random.choice(["trusting", "cautious"])}
        scenario["balancing"] |= sometimes(0.3, {"poll": "50ms"})
    else:
        sizes = random.choice([["1Mbps", "20Mbps"], ["20Mbps", "60Mbps"]])  # the larger fill queues
        traffic |= sometimes(0.25, {"carry": True, "linger": "1s", "bandwidth": sizes})
        scenario["routing"] |= sometimes(0.2, {"cost": random.choice(COSTS)})
        scenario["routing"] |= sometimes(0.2, {"score": random.choice(["flows", *COSTS])})
    others = sorted({"strong", "eventual", "primary", "serial"} - {scenario["consistency"]["model"]})
    scenario |= sometimes(0.1, {"baselines": [random.choice(others)]})
    scenario["expect"] = dict(random.sample(sorted(LIMITS.items()), 3))
    controllers |= sometimes(0.3, {"service": random_service(random, names)})
    return scenario


def play(scenario, folder, oracle=False, interrupt=None):
    """Each arm's summary by its folder, and how long it lasted."""
    plan, lengths_s = make_plan(Scenario.model_validate(scenario)), []

    def simulate(arm, progress):
        simulation = Simulation(arm)
        if interrupt and arm is plan:
            simulation.clock.at(interrupt.at_s, signal.raise_signal, signal.SIGTERM)
        with patch("testbed.simulation.engine._WIND_UP_S", math.inf if interrupt and interrupt.waits else -1):
            history = simulation.run(progress)
        lengths_s.append(simulation.clock.now + _UNDER_WAY_S)
        return history

    with patch("testbed.experiments.playing.simulate", simulate):
        outcome = run_experiment(plan, "simulate", folder, oracle, report=False)
    arms = {"": outcome.summary} | outcome.beside
    return {arm_folder(folder, name): arm for name, *arm in zip(arms, arms.values(), lengths_s, strict=True)}


def _failures(scenario, folder, oracle, interrupt):
    for arm, (summary, length_s) in play(scenario, folder, oracle, interrupt).items():
        found = [failure for failure in failures_of(summary) if failure != "interrupted" or not interrupt]
        found += [f"{n} {harm}" for harm in ("lost", "duplicated") if (n := summary["requests"][harm])]
        yield from (f"{arm.name}: {text}" for text in found + objections(arm, length_s))


def what_went_wrong(seed):
    """None, or the failures and the scenario that repeats them."""
    scenario, random = whole_scenario(seed), Random(f"playing {seed}")
    interrupt = Interrupt(random.uniform(0, 4), random.random() < 0.5) if random.random() < 0.15 else None
    with TemporaryDirectory() as folder:
        try:
            found = list(_failures(scenario, Path(folder, "run"), random.random() < 0.15, interrupt))
        except Exception:
            found = traceback.format_exc().splitlines()
    if not found:
        return None
    heading = f"seed {seed}" + (f", with {interrupt}" if interrupt else "")
    repeat = yaml.safe_dump(scenario, sort_keys=False, default_flow_style=None)
    lines = [heading, *found, "repeat with: testbed run FILE --engine simulate"]
    return "".join(f"# {line}\n" for line in lines) + repeat


if __name__ == "__main__":
    seeds, failures = range(int(sys.argv[1]), int(sys.argv[2])), 0
    with ProcessPoolExecutor(initializer=collect_seldom) as pool:
        for report in filter(None, pool.map(what_went_wrong, seeds, chunksize=20)):
            print(report, flush=True)
            failures += 1
    print(f"{len(seeds) - failures} passed, {failures} failed")
    sys.exit(bool(failures))
