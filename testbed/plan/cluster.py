"""Translates a scenario into what its controllers are told."""

import inspect
import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import networkx as nx
from msgspec import msgpack
from msgspec.structs import replace
from pydantic import PydanticUserError, TypeAdapter, ValidationError

from testbed.inputs.problems import Key, did_you_mean
from testbed.inputs.spelling import spelled
from testbed.inputs.units import DURATION, split_quantity
from testbed.plan.distances import Distances
from testbed.plan.names import Names
from testbed.scenario.consistency import ConsistencySection, LevelSection
from testbed.scenario.faults import LONGEST_ELECTION_S
from testbed.scenario.files import NamedClass
from testbed.scenario.schema import Scenario
from testbed.topology.model import Topology
from testbed_controllers.conditions import Conditions
from testbed_controllers.consistency.levels import DEFAULT_LEVELS, Fragment, Level
from testbed_controllers.consistency.settings import Adaptation, ConflictRules, Detection, Settings
from testbed_controllers.consistency.user_protocol import LONGEST_LOAD_S, guarded, load_class
from testbed_controllers.control.controller import Controller
from testbed_controllers.plugins import Plugin, PluginError
from testbed_controllers.routing.config import ClusterConfig, Service

_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_ANY = inspect.Parameter("any", inspect.Parameter.KEYWORD_ONLY)
# In points of suboptimality. Merging loses nothing; the others lose one flow, two, or a person's time.
_CONFLICT_COST_PCT = {"merge": 0.0, "last_writer_wins": 2.0, "priority": 2.0, "invalidate": 4.0, "manual": 8.0}
_SHORTEST_ELECTION_S = 0.1  # by default. With less, a busy machine would depose its leaders.


def plugin_of(
    named: object, given: Mapping[str, Any] | None, key: Key, names: Names, is_protocol: bool = False
) -> Plugin | None:
    """None unless a class is named. `key` is that of its parameters."""
    if not isinstance(named, NamedClass):
        if given:
            names.refuse(key, "parameters are for a class of your own, named as FILE.py:CLASS")
        return None
    plugin, values = Plugin(str(named.file), named.name), {}
    kind = guarded(plugin, load_class, LONGEST_LOAD_S)(plugin) if is_protocol else plugin.shared_class()
    declared = _parameters_of(kind)[is_protocol:]  # a protocol's first is its replica
    known = {parameter.name: parameter for parameter in declared if parameter.kind in _BY_NAME}
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared)
    taken = set()
    for word, text in (given or {}).items():
        name = word if word in known or takes_any else spelled(word, known)
        if name is None:
            hint = did_you_mean(word, known) or f"; it takes {', '.join(known) or 'none'}"
            names.refuse((*key, word), f"{named.name} has no such parameter{hint}")
        elif name in taken:
            names.refuse((*key, word), f"given twice, as another spelling of {name}")
        elif text is not None:
            taken.add(name)
            try:
                values[name] = _read(text, known.get(name, _ANY))
            except ValueError as error:
                names.refuse((*key, word), str(error))
    if missing := [name for name, one in known.items() if one.default is one.empty and name not in taken]:
        names.refuse(key, f"{named.name} needs {' and '.join(missing)}")
    return Plugin(plugin.file, plugin.name, values)


def _parameters_of(kind: type) -> list[inspect.Parameter]:
    for eval_str in (True, False):
        with suppress(Exception):  # an annotation may name what only a type checker imports
            return list(inspect.signature(kind, eval_str=eval_str).parameters.values())
    return []


def _read(text: Any, parameter: inspect.Parameter) -> Any:
    default, wanted = parameter.default, parameter.annotation
    if wanted is parameter.empty or isinstance(wanted, str):
        wanted = {bool: bool, str: str, int: int | float, float: float}.get(type(default), Any)
    if parameter.name.endswith(("_ms", "_us")) and isinstance(text, str) and _seconds(text) is not None:
        raise ValueError(f"a duration would be passed in seconds, against this name; give a number, not {text}")
    try:
        adapter: TypeAdapter[Any] = TypeAdapter(wanted)
    except PydanticUserError:
        adapter = TypeAdapter(Any)
    for reading in (_guessed(text), text):
        with suppress(ValidationError, TypeError, OverflowError):
            # As a controller's process will get it.
            return msgpack.decode(msgpack.encode(adapter.validate_python(reading)))
    words: dict[Any, str] = {bool: "true or false", int: "a whole number", str: "text"}
    words |= dict.fromkeys((float, int | float), "a number, or a duration such as 100ms")
    raise ValueError(f"expected {words.get(wanted) or inspect.formatannotation(wanted)}, not {text!r}")


def _guessed(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _guessed(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_guessed, value))
    if not isinstance(value, str):
        return value
    if value.lower() in ("true", "false"):
        return value.lower() == "true"
    for kind in (int, float):
        with suppress(ValueError, OverflowError):
            return value if math.isnan(number := kind(value)) else number
    return value if (seconds := _seconds(value)) is None else seconds


def _seconds(text: str) -> float | None:
    with suppress(ValueError):
        if (quantity := split_quantity(text)) and quantity[1]:
            return float(DURATION.parse(text))
    return None


def cluster_size(scenario: Scenario) -> int:
    return 1 if scenario.consistency.model == "serial" else scenario.controllers.count


def cluster_config(scenario: Scenario, topology: Topology, distances: Distances, names: Names) -> ClusterConfig:
    """It never reads the faults: nothing in a cluster knows what is to come."""
    section, size = scenario.consistency, cluster_size(scenario)
    conditions, transit_s = distances.conditions, allowed_transit_s(topology, distances)
    own = plugin_of(section.model, section.parameters, ("consistency", "parameters"), names, is_protocol=True)
    return ClusterConfig(
        wiring=topology.wiring(),
        consistency=Settings(
            size=size,
            model=f"{Path(own.file).name}:{own.name}" if own else str(section.model),
            own=own,
            sync=section.sync,
            levels=_levels(section, names),
            fragments=_fragments(section, names),
            by_demand=section.share == "demand",
            anti_entropy_s=section.anti_entropy,
            adaptation=_adaptation(section, names),
            conflicts=_conflict_rules(section, names, size),
            detection=_detection(scenario, conditions),
            seed=scenario.seed,
        ),
        conditions=conditions,
        channel_s=distances.channel_s,
        homes=distances.homes,
        service=_service(scenario, names),
        evict_above=scenario.routing.evict_above,
        evict_own=scenario.routing.victims == "own",
        cost=plugin_of(scenario.routing.cost, scenario.routing.parameters, ("routing", "parameters"), names),
        critical_share=section.critical_above,
        table_slots=scenario.switches.table_size,
        broadcast=scenario.controllers.packet_in == "broadcast",
        retry_s=host_retry_s(scenario, conditions, transit_s),
        transit_s=transit_s,
        skew_s=_skew_s(scenario, names),
        election_timeout_s=_election_timeout_s(scenario, conditions, names),
    )


def with_its_protocol(config: ClusterConfig) -> ClusterConfig:
    """Makes controllers, to learn what their protocol promises and holds. That also tries out every user's class."""
    settings, own = config.consistency, config.consistency.own
    controllers = [Controller(me, config) for me in range(settings.size if own else 1)]
    promises, *others = dict.fromkeys(controller.protocol.promises for controller in controllers)
    if own and others:
        raise PluginError(f"{own.place_of(None)}: {own.name} must promise the same at every controller")
    parts = frozenset(type(part).__name__ for each in controllers for part in each.replica.parts.values())
    if promises.best_paths or "Consensus" in parts:  # whoever decides has the true state, and needs nothing else
        config = replace(config, cautious=False, poll_s=None)
    return replace(config, consistency=replace(settings, promises=promises, parts=parts))


def _levels(section: ConsistencySection, names: Names) -> tuple[Level, ...]:
    levels = []
    for number, default in enumerate(DEFAULT_LEVELS, 1):
        given = section.levels.get(number, LevelSection())
        credits = given.credits or default.credits
        timer_s = given.timer or section.timer or default.timer_s * credits / default.credits
        levels.append(Level(credits, timer_s, given.resource_share or default.resource_share))
    if section.adapt and any(tight.credits >= loose.credits for tight, loose in pairwise(levels)):
        names.refuse(("consistency", "levels"), "to adapt, each level must have more credits than the one before")
    return tuple(levels)


def _fragments(section: ConsistencySection, names: Names) -> tuple[Fragment, ...]:
    fragments = [Fragment("default", section.level)]
    for name, given in section.fragments.items():
        key, known = ("consistency", "fragments", name, "links"), len(names.problems)
        links = [names.link((*key, index), ends) for index, ends in enumerate(given.links)]
        edges = frozenset(2 * link + back for link in links for back in (0, 1))
        if len(names.problems) == known and any(edges & other.keys for other in fragments):
            names.refuse(key, "a link can be in only one fragment")
        fragments.append(Fragment(name, given.level, edges))
    return tuple(fragments)


def _adaptation(section: ConsistencySection, names: Names) -> Adaptation | None:
    if (adapt := section.adapt) is None:
        return None
    rows = (section.levels.get(number, LevelSection()) for number in range(1, len(DEFAULT_LEVELS) + 1))
    return Adaptation(
        policy=str(adapt.policy),
        plugin=plugin_of(adapt.policy, adapt.parameters, ("consistency", "adapt", "parameters"), names),
        target_pct=100 * adapt.target,
        window=adapt.window,
        overbooking_cost_pct=100 * adapt.overbooking_cost,
        thresholds_pct=tuple(None if r.max_cost is None else (100 * (r.min_cost or 0), 100 * r.max_cost) for r in rows),
    )


def _conflict_rules(section: ConsistencySection, names: Names, size: int) -> ConflictRules:
    given, key, known = section.conflicts, ("consistency", "conflicts", "priority"), len(names.problems)
    priority = [names.controller(key, name) for name in given.priority or ()] or list(range(size))
    if len(names.problems) == known and sorted(priority) != list(range(size)):
        names.refuse(key, "list every controller once")
    return ConflictRules(
        strategy=given.strategy,
        cost_pct=_CONFLICT_COST_PCT[given.strategy] if given.cost is None else 100 * given.cost,
        only_overbooking=given.when == "overbooking",
        priority=tuple(priority),
    )


def _detection(scenario: Scenario, conditions: Conditions) -> Detection:
    recovery = scenario.recovery
    return Detection(
        heartbeat_s=recovery.heartbeat,
        late_s=1.25 * recovery.heartbeat + 2 * conditions.jitter_s,
        stall_s=max(0.7 * recovery.dead_after, 1.5 * recovery.heartbeat),
        dead_after_s=recovery.dead_after + conditions.longest_s,
        resend_s=recovery.heartbeat + 4 * conditions.longest_s,
        peers_queue=scenario.controllers.service is not None,
    )


def host_retry_s(scenario: Scenario, conditions: Conditions, transit_s: float) -> float | None:
    """A host allows for a trip through the log or the primary, for a lease, or for whatever a user's protocol asks."""
    section = scenario.consistency
    asks_peers = section.model not in ("serial", "eventual", "execution_credits") or section.critical_above is not None
    retry_s = scenario.recovery.retry + 4 * conditions.longest_s * asks_peers + transit_s
    return retry_s if retry_s < math.inf else None


def _skew_s(scenario: Scenario, names: Names) -> dict[int, float]:
    given = scenario.controllers.skew if cluster_size(scenario) > 1 else {}
    skews = {names.controller(("controllers", "skew", name), name): skew_s for name, skew_s in given.items()}
    return {controller: skew_s for controller, skew_s in skews.items() if skew_s}


def _service(scenario: Scenario, names: Names) -> Service | None:
    if (given := scenario.controllers.service) is None:
        return None
    key, serial = ("controllers", "service"), scenario.consistency.model == "serial"
    if not (given.request or given.update or given.message):
        names.refuse(key, "nothing would take any time, so nothing would queue; give request, update or message")
    # So that --set consistency.model=serial works on a cluster's scenario.
    named = {name: speed for name, speed in given.speed.items() if not serial or name.strip().lower() == "c1"}
    speeds = {names.controller((*key, "speed", name), name): speed for name, speed in named.items()}
    times_s = {"request_s": given.request, "update_s": given.update, "message_s": given.message}
    return Service(**times_s, queue=given.queue, speeds=speeds)


def _election_timeout_s(scenario: Scenario, conditions: Conditions, names: Names) -> float:
    given_s, trip_s = scenario.recovery.election_timeout, 2 * conditions.longest_s
    if given_s is None:
        return min(max(10 * trip_s, _SHORTEST_ELECTION_S), LONGEST_ELECTION_S)
    if scenario.consistency.model == "strong" and given_s < 2 * trip_s:
        cause = f"a round trip takes {trip_s * 1e3:g}ms, so no leader would last; give at least twice that"
        names.refuse(("recovery", "election_timeout"), cause)
    return given_s


def allowed_transit_s(topology: Topology, distances: Distances) -> float:
    """Paths go by load, not by delay, so allow at least twice the diameter. A setup crosses the channel four times."""
    graph = nx.Graph((link.a, link.b, {"weight": link.delay_s}) for link in topology.links)
    return 4 * float(max(nx.single_source_dijkstra_path_length(graph, 0).values())) + 4 * distances.longest_channel_s
