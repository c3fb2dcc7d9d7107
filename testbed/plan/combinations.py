"""Which settings go together: those that are refused, and those of the arms that are played beside a run."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from testbed.inputs.problems import Problem
from testbed.plan.faults import OF_THE_NETWORK, Fault
from testbed.scenario.consistency import ConsistencySection
from testbed.scenario.controllers import OUTSIDE_KEYS, ControllersSection
from testbed.scenario.files import NamedClass
from testbed.scenario.schema import Baseline, ExpectSection, Scenario, SwitchesSection
from testbed_controllers.consistency.settings import Settings

_CREDITS = ("execution_credits", "resource_credits")
_WEAK = (*_CREDITS, "eventual")
_MODELS_WITH = {
    **dict.fromkeys(("level", "timer", "adapt", "fragments", "levels", "critical_above"), _CREDITS),
    **dict.fromkeys(("sync", "share"), ("execution_credits",)),
    "anti_entropy": ("eventual", "primary"),
    "conflicts": _WEAK,
}
_PARTS_WITH = {
    **dict.fromkeys(("level", "timer", "adapt", "fragments", "levels"), ("Credits", "Leases")),
    **dict.fromkeys(("sync", "share"), ("Credits",)),
    "critical_above": ("Triage",),
    "anti_entropy": ("AntiEntropy",),
    "conflicts": ("Conflicts",),
}
_NATURE = {
    "serial": "one controller decides everything",
    "strong": "every request goes through the log",
    "primary": "one controller decides for all",
    "eventual": "it has no credits and never waits",
    "execution_credits": "it synchronises when its credits or its timer run out",
    "resource_credits": "it leases tokens when it is short",
}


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
        idle = _best_alone(scenario.controllers).model_copy(update={"service": None})  # it does no work
        return _beside(_serialised(scenario), controllers=idle, traffic=traffic, faults=[], switches=SwitchesSection())
    kept = {key: getattr(scenario.consistency, key) for key, models in _MODELS_WITH.items() if name in models}
    ours = scenario.controllers.model_copy(update=dict.fromkeys(OUTSIDE_KEYS))
    return _beside(scenario, controllers=ours, consistency=ConsistencySection(model=name).model_copy(update=kept))


def _best_alone(section: ControllersSection) -> ControllersSection:
    """One controller, as quick as the quickest, at the best place there is. In a matrix, the places are its columns."""
    alone = ControllersSection(count=1)
    if service := section.service:
        quickest = max([*service.speed.values(), *[1.0] * (len(service.speed) < section.count)])
        service = service.model_copy(update={"speed": {} if quickest == 1 else {"c1": quickest}})
        alone = alone.model_copy(update={"service": service})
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


def senseless(scenario: Scenario, faults: Sequence[Fault]) -> Iterator[Problem]:
    """A key at its default is never refused, so that --set consistency.model=... works on most scenarios."""
    if scenario.controllers.is_outside:
        yield from _not_for_outside(scenario, faults)
        return
    model = str(scenario.consistency.model)
    unused = [key for key in _changed_keys(scenario) if model not in _MODELS_WITH[key]] if model in _NATURE else []
    for key in unused:
        cause = f"{model} has no use for it, as {_NATURE[model]}"
        yield Problem(("consistency", key), f"{cause}; it goes with {' or '.join(_MODELS_WITH[key])}")
    if not unused:
        yield from (Problem(tuple(key.split(".")), cause) for key, wrong, cause in _rules(scenario) if wrong)


def _not_for_outside(scenario: Scenario, faults: Sequence[Fault]) -> Iterator[Problem]:
    controllers, defaults = scenario.controllers, Scenario.model_validate({"topology": {"line": 2}})
    keys = [("consistency", key) for key in ConsistencySection.model_fields]
    keys += [("routing", key) for key in type(scenario.routing).model_fields if not key.startswith("score")]
    keys += [*(("controllers", key) for key in ("skew", "packet_in", "assign", "service")), ("traffic", "via")]
    keys += [("recovery", key) for key in ("heartbeat", "dead_after", "election_timeout")]
    keys += [("traffic", "preload")] * (scenario.traffic.preload != "auto")
    for section, key in keys:
        if getattr(getattr(scenario, section), key) != getattr(getattr(defaults, section), key):
            yield Problem((section, key), "only our own controllers read it, and this scenario has others")
    if scenario.routing.score:
        yield Problem(("routing", "score"), "outside controllers reserve no bandwidth, so their paths are not scored")
    if controllers.connect:
        cause = "the testbed cannot get between controllers that are running already; start them with a command"
        # Places may serve for the channels' delays alone.
        between = ("jitter",) if controllers.channel_delay == "distance" else ("delay", "at", "jitter")
        changed = (key for key in between if getattr(controllers, key) != getattr(defaults.controllers, key))
        yield from (Problem(("controllers", key), cause) for key in changed)
        yield from (Problem(("faults", index), cause) for index, fault in enumerate(faults) if fault.pairs)


def unread_by_own_protocol(scenario: Scenario, settings: Settings) -> Iterator[Problem]:
    """The keys of the built-in models are read by parts, which a user's protocol may or may not hold."""
    if not (own := settings.own):
        return
    for key in (key for key in _changed_keys(scenario) if settings.parts.isdisjoint(_PARTS_WITH[key])):
        cause = f"{own.name} has no use for it, as it does not hold the part {' or '.join(_PARTS_WITH[key])}"
        yield Problem(("consistency", key), f"{cause}; its own settings go under consistency.parameters")
    if settings.promises.staleness == "credits" and "Credits" not in settings.parts:
        yield Problem(("consistency", "model"), f"{own.name} promises staleness='credits', but does not hold Credits")


def _changed_keys(scenario: Scenario) -> list[str]:
    defaults = ConsistencySection()
    return [key for key in _MODELS_WITH if getattr(scenario.consistency, key) != getattr(defaults, key)]


def _rules(scenario: Scenario) -> list[tuple[str, object, str]]:
    section, controllers, northbound = scenario.consistency, scenario.controllers, scenario.traffic.via == "northbound"
    sliding, broadcast = section.sync == "sliding", controllers.packet_in == "broadcast"
    no_timer = math.inf in (section.timer, *(level.timer for level in section.levels.values()))
    in_turn = northbound and not (scenario.faults or section.adapt or section.fragments or section.share == "demand")
    thresholds = any(level.max_cost is not None for level in section.levels.values())
    return [
        (
            "controllers.count",
            section.model == "serial" and controllers.count not in (1, type(controllers)().count),
            "serial has one controller",
        ),
        (
            "consistency.timer",
            section.sync == "all" and no_timer and not in_turn,
            "with sync: all and no timer, a busy controller would wait for ever for an idle one; "
            "keep the timer, or deal the requests in turn with traffic.via: northbound and equal, fixed credits",
        ),
        ("consistency.timer", sliding and section.timer is not None, "sliding sends at once, so it has no timer"),
        ("consistency.share", sliding and section.share == "demand", "shares are agreed in rounds; sliding has none"),
        (
            "consistency.share",
            section.share == "demand" and section.fragments,
            "demand is measured for the whole network, not for each fragment",
        ),
        (
            "consistency.fragments",
            "default" in section.fragments,
            "the name default is taken by the links of no other fragment",
        ),
        (
            "consistency.levels",
            thresholds and not (section.adapt and section.adapt.policy == "threshold"),
            "min_cost and max_cost are read only by adapt: {policy: threshold}",
        ),
        (
            "consistency.conflicts.priority",
            section.conflicts.priority and section.conflicts.strategy != "priority",
            "it is read only by strategy: priority",
        ),
        (
            "consistency.conflicts.when",
            section.model == "resource_credits" and section.conflicts.when == "overbooking",
            "resource credits never overbook, so there would be no conflicts",
        ),
        ("controllers.assign", controllers.assign and northbound, "northbound requests are dealt in turn"),
        ("controllers.packet_in", broadcast and northbound, "northbound requests cause no PACKET_IN"),
        (
            "traffic.preload",
            scenario.traffic.preload not in (0, "auto") and scenario.switches.table_size,
            "preloading takes no account of full tables; use traffic.warmup with switches.table_size",
        ),
    ]
