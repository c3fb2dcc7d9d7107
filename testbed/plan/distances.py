"""Where the controllers are: their delays to each other and to the switches, and whose each switch is."""

from functools import lru_cache
from typing import NamedTuple

from testbed.plan.names import Names
from testbed.progress import announcing
from testbed.scenario.controllers import ControllersSection
from testbed.topology.model import Topology, switch_name
from testbed.topology.placement import MOST_PROVEN, Placement, best_places, quickest_from
from testbed.wording import counted
from testbed_controllers.conditions import Conditions, Matrix

_Spans = tuple[tuple[int, int, float], ...]


class Distances(NamedTuple):
    places: tuple[int, ...]  # each controller's switch, if they are placed
    conditions: Conditions  # between the controllers
    channel_s: Matrix  # from each switch to each controller; empty if there is no delay
    homes: tuple[int, ...]  # each switch's controller; empty if they are dealt in turn
    notes: tuple[str, ...]

    @property
    def longest_channel_s(self) -> float:
        return max(map(max, self.channel_s), default=0.0)


def distances_of(section: ControllersSection, topology: Topology, names: Names, size: int) -> Distances:
    """`size` is less than the section's count where one serialised controller takes the cluster's place."""
    switches, places, notes = len(topology.switches), list[int](), list[str]()
    to_places: Matrix = ()
    if section.at:
        spans = tuple((link.a, link.b, span_s) for link, span_s in zip(topology.links, topology.spans_s, strict=True))
        places = _places(section, spans, switches, names, size, notes)
        to_places = tuple(map(tuple, (quickest_from(places, spans, switches).T / 1e9).tolist()))
        between = tuple(to_places[place] for place in places)
    elif isinstance(section.delay, tuple):
        between = tuple(row[:size] for row in section.delay[:size])
    else:
        between = tuple(tuple((section.delay or 0.0) * (a != b) for b in range(size)) for a in range(size))
    channel_s = to_places if section.channel_delay == "distance" else _given_channels(section, switches, names, size)
    apart = channel_s if isinstance(section.channel_delay, tuple | str) else to_places * (section.assign is not None)
    homes = _homes(section, apart, switches, names, size)
    delayed = channel_s if any(map(any, channel_s)) else ()
    return Distances(tuple(places), Conditions(between, section.jitter), delayed, homes, tuple(notes))


def _places(
    section: ControllersSection, spans: _Spans, switches: int, names: Names, size: int, notes: list[str]
) -> list[int]:
    key = ("controllers", "at")
    if isinstance(section.at, list):
        return [names.switch((*key, index), name) for index, name in enumerate(section.at)][:size]
    if size > switches:
        return [names.refuse(key, f"{size} controllers need as many places, and there are {switches} switches")] * size
    places, proven = _best(spans, switches, size, section.at == "best_worst")
    if not proven:
        notes.append(
            f"with over {MOST_PROVEN} switches, controllers are placed by a local search, which may miss the best"
        )
    return places


@lru_cache(maxsize=16)  # every arm and trial asks again
def _placements(spans: _Spans, switches: int, by_worst: bool) -> dict[int, Placement]:
    """Those found so far, by the number of controllers."""
    return {}


def _best(spans: _Spans, switches: int, size: int, by_worst: bool) -> Placement:
    if size not in (found := _placements(spans, switches, by_worst)):
        with announcing(f"finding the best places for {counted(size, 'controller')} among {switches:,} switches"):
            delays = quickest_from(range(switches), spans, switches)
            # The oracle's place too, while the delays are at hand: they take most of the time.
            found |= {count: best_places(delays, count, by_worst) for count in {1, size}}
    return found[size]


def _given_channels(section: ControllersSection, switches: int, names: Names, size: int) -> Matrix:
    if isinstance(section.channel_delay, float):
        return ((section.channel_delay,) * size,) * switches
    if (rows := section.channel_rows) and len(rows) != switches:
        names.refuse(
            ("controllers", "channel_delay"), f"it has delays for {len(rows)} switches, but there are {switches}"
        )
        return ()
    return tuple(row[:size] for row in rows)


def _homes(section: ControllersSection, apart: Matrix, switches: int, names: Names, size: int) -> tuple[int, ...]:
    if size == 1 or section.assign == "in_turn" or not (apart or section.assign):
        return ()
    homes = []
    for switch, delays in enumerate(apart or ((0.0,) * size,) * switches):
        nearest = [controller for controller, delay_s in enumerate(delays) if delay_s == min(delays)]
        homes.append(nearest[switch % len(nearest)])
    named: dict[int, str] = {}
    for name, own in section.assign.items() if isinstance(section.assign, dict) else ():
        key, known = ("controllers", "assign", name), len(names.problems)
        controller = names.controller(key, name)
        for index, switch in enumerate([names.switch((*key, index), each) for index, each in enumerate(own)]):
            if switch in named and len(names.problems) == known:
                names.refuse((*key, index), f"{switch_name(switch)} is already given to {named[switch]}")
            homes[switch], named[switch] = controller, name
    return tuple(homes)
