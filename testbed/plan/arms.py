"""The scenarios that are played beside a run: its oracle, and its baselines."""

from typing import Any

from testbed.plan.combinations import keys_used_by
from testbed.plan.faults import OF_THE_NETWORK
from testbed.scenario.consistency import ConsistencySection
from testbed.scenario.controllers import OUTSIDE_KEYS, ControllersSection
from testbed.scenario.expect import ExpectSection
from testbed.scenario.files import NamedClass
from testbed.scenario.schema import Baseline, Scenario, SwitchesSection


def oracle_of(scenario: Scenario) -> Scenario:
    """One strictly serialised controller that routes by the cost that it is scored by, so that it scores 0."""
    routing = scenario.routing
    if routing.score:
        cost = routing.score if isinstance(routing.score, NamedClass) else None
        routing = routing.model_copy(update={"cost": cost, "parameters": routing.score_parameters})
    return _beside(_serialised(scenario), routing=routing)


def _serialised(scenario: Scenario) -> Scenario:
    """The same network, its faults and the requests, under one controller."""
    return _beside(
        scenario,
        controllers=_best_alone(scenario.controllers),
        consistency=ConsistencySection(model="serial"),
        faults=[fault for fault in scenario.faults if fault.kind in OF_THE_NETWORK],
    )


def baseline_of(scenario: Scenario, name: Baseline) -> Scenario:
    """The same scenario under another model, less the keys that this model has no use for."""
    if name == "serial":
        return _serialised(scenario)
    if name == "floor":  # it answers PACKET_INs, and can do nothing about a fault, a full table or a flow's end
        traffic = scenario.traffic.model_copy(update={"via": "packet_in", "carry": None, "linger": None})
        return _beside(_serialised(scenario), traffic=traffic, faults=[], switches=SwitchesSection())
    kept = {key: getattr(scenario.consistency, key) for key in keys_used_by(name)}
    ours = scenario.controllers.model_copy(update=dict.fromkeys(OUTSIDE_KEYS))
    return _beside(scenario, controllers=ours, consistency=ConsistencySection(model=name).model_copy(update=kept))


def _best_alone(section: ControllersSection) -> ControllersSection:
    """One controller, at the best place that there is. In a matrix, the places are its columns."""
    alone = ControllersSection(count=1)
    if section.channel_delay == "distance":
        at = "best_worst" if section.at == "best_worst" else "best_mean"
        return alone.model_copy(update={"channel_delay": "distance", "at": at, "delay": None})
    if rows := section.channel_rows:
        best = min(zip(*rows, strict=True), key=sum)
        return alone.model_copy(update={"channel_delay": tuple((delay_s,) for delay_s in best)})
    return alone.model_copy(update={"channel_delay": section.channel_delay})


def _beside(scenario: Scenario, **changes: Any) -> Scenario:
    """The expectations are about the run itself."""
    scenario = scenario.watched() if scenario.is_watched else scenario
    return scenario.model_copy(update={"baselines": [], "expect": ExpectSection(), **changes})
