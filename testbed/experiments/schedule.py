"""Decides which arms of a trial are played at once, and in what order."""

import uuid
from collections.abc import Sequence
from random import Random
from typing import Literal, NamedTuple

from testbed.plan.cluster import cluster_size
from testbed.plan.plan import draw_inputs
from testbed.plan.workloads import workload_of
from testbed.scenario.schema import Scenario
from testbed.scoring.design import Design

Engine = Literal["emulate", "simulate"]
_MOST_ARMS = 8
# Each has a connection to every switch, and takes memory and time to start.
_MOST_CONTROLLERS = 10


class Turn(NamedTuple):
    arms: list[int]  # played at once
    design: Design


def for_trial(scenario: Scenario, number: int) -> Scenario:
    """Trials count from 1, and each takes the next seed."""
    return scenario.model_copy(update={"seed": (scenario.seed + number - 1) % 2**63})


def schedule(scenarios: Sequence[Scenario], engine: Engine) -> list[Turn]:
    """All at once if they can share a fabric. Otherwise one by one, in an order drawn from the trial's seed."""
    arms = list(range(len(scenarios)))
    if engine == "simulate":
        return [Turn([arm], Design("simulated")) for arm in arms]
    trial = uuid.uuid4().hex
    if len(arms) == 1:
        return [Turn(arms, Design("alone", trial=trial))]
    if not (why := _why_apart(scenarios)):
        return [Turn(arms, Design("together", trial=trial))]
    Random(f"turns {scenarios[0].seed}").shuffle(arms)
    return [Turn([arm], Design("in turn", why, trial)) for arm in arms]


def _why_apart(scenarios: Sequence[Scenario]) -> str:
    """Empty if they can share one fabric without disturbing each other."""
    asked = {scenario.emulation.arms for scenario in scenarios}
    if "in_turn" in asked:
        return "emulation.arms asks for that"
    if any(scenario.is_watched for scenario in scenarios):
        return "a controller that is watched from outside has the switches to itself"
    if why := next(filter(None, (workload_of(scenario).why_alone for scenario in scenarios)), ""):
        return why
    if any(scenario.faults for scenario in scenarios):
        return "faults would disturb the other arms"
    if any(scenario.switches.table_size for scenario in scenarios):
        return "the switches' tables are limited"
    if len({(s.emulation.datapath, s.emulation.switches_per_daemon) for s in scenarios}) > 1:
        return "their emulation settings differ"
    if len(scenarios) > _MOST_ARMS:
        return f"there are more than {_MOST_ARMS} of them"
    if (controllers := sum(map(cluster_size, scenarios))) > _MOST_CONTROLLERS and "together" not in asked:
        return f"{controllers} controllers on every switch would slow them all"
    topologies, requests = zip(*map(draw_inputs, scenarios), strict=True)
    # Capacities may differ: they are only in the controllers' books.
    if len({tuple((link.a, link.b, link.delay_s) for link in topology.links) for topology in topologies}) > 1:
        return "their networks differ"
    return "their numbers of requests differ" if len(set(map(len, requests))) > 1 else ""
