"""Shrinks a failing case, and then moves it away from the edge at which it would pass.

Hypothesis and the other shrinkers that we know of shrink what they generated themselves, or a file's bytes, and none
could keep a request with its controller while the network shrinks.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any, TypeVar

from testbed.check.case import Case, Keys, Row, length_of, start_of, timed
from testbed.check.judging import Pool, plan_of
from testbed.errors import TestbedError
from testbed.inputs.units import BANDWIDTH, DURATION
from testbed.progress import Progress
from testbed.topology.model import Topology, switch_name
from testbed_controllers.runtime.layout import controller_name

T = TypeVar("T")

LEAD_S = 0.5  # before the first event
_NETWORKS: list[Keys] = [{"line": 2}, {"line": 3}, {"ring": 3}, {"line": 4}, {"ring": 4}, {"ring": 5}]
_NETWORKS += [{"grid": size} for size in ("2x3", "2x4", "3x3", "4x4", "6x6")]
_SETTINGS = (
    *(f"controllers.{key}" for key in ("skew", "jitter", "packet_in", "delay", "assign", "channel_delay", "service")),
    *(f"consistency.{key}" for key in ("adapt", "fragments", "conflicts", "critical_above", "share", "levels")),
    *("traffic.via", "switches", "routing", "simulation", "emulation", "topology.delay", "seed"),
    *("balancing.poll", "balancing.policy"),
)
_ROUNDINGS: tuple[tuple[Callable[[float], int], int], ...] = ((math.floor, 1), (math.ceil, -1))
# On real switches a protocol's timers have any phase, and requests and faults come a little off their times.
_SHIFTS_S = ((0.013, 0), (0.27, 0.01), (0.44, -0.01), (0.58, 0.02), (0.71, -0.02), (0.86, 0), (1.03, 0.005), (1.19, 0))
VARIATIONS = len(_SHIFTS_S)
_RESTART_S = 1  # that a real controller needs beyond its crash, which half of the variations add
_MOST_MOVED = 10  # requests


class Shrinker:
    """`case` always fails in the given way, so the work can be stopped at any moment."""

    def __init__(self, case: Case, kind: str, pool: Pool, progress: Progress) -> None:
        self.case = case
        self.runs = 0
        self.finished = False  # no way makes it any smaller
        self.stopped_by = ""
        self.steadiness: int | None = None  # how many of its variations fail too
        self._kind, self._pool, self._progress = kind, pool, progress
        self._passed: set[str] = set()
        self._deadline = 0.0

    def shrink(self, seconds: float) -> None:
        """After an interrupt, or a failure of the machine, what it has is still worth writing."""
        try:
            self._shrink(seconds)
        except TestbedError as error:
            self.stopped_by = str(error)

    def _shrink(self, seconds: float) -> None:
        self._deadline, before = time.monotonic() + seconds, None
        while self.case != before:
            before = self.case
            if not self.case.rows:
                self._take_first(self._listed())
            for way in WAYS:
                while self._take_first(way(self.case)):
                    pass
        self.finished = self._has_time()
        if self.finished and self.case.rows:
            self._steady()

    def _listed(self) -> Iterator[Case]:
        """With its requests as rows, and an end to each fault, so that neither moves when the other is cut."""
        plan = plan_of(self.case)
        in_order = sorted(self.case.faults, key=start_of)
        faults = [timed(keys, f.at_s, f.until_s - f.at_s) for keys, f in zip(in_order, plan.faults, strict=True)]
        self.case = self.case.changed({"faults": faults})
        yield self.case.listing(plan)

    def _take_first(self, candidates: Iterable[Case]) -> bool:
        for case in self._failing(candidate for candidate in candidates if repr(candidate) not in self._passed):
            self.case = case
            return True
        return False

    def _failing(self, cases: Iterable[Case]) -> Iterator[Case]:
        for case, verdict in self._pool.judged(takewhile(lambda _: self._has_time(), cases)):
            self.runs += not verdict.refusal
            self._progress("shrinking", 0, 0)
            if verdict.fails_by(self._kind):
                yield case
            else:
                self._passed.add(repr(case))

    def _has_time(self) -> bool:
        return time.monotonic() < self._deadline

    def _steady(self) -> None:
        best = self._steadiness_of(self.case)
        while best is not None:
            self.steadiness, best = best, None
            for case in self._failing(_moves(self.case)) if self.steadiness < VARIATIONS else ():
                if (steadiness := self._steadiness_of(case) or 0) > (best or self.steadiness):
                    best, steadiest = steadiness, case
                    if best == VARIATIONS:
                        break
            if best:
                self.case = steadiest

    def _steadiness_of(self, case: Case) -> int | None:
        """None if the time ran out."""
        variations = []
        for seed, (by_s, late_s) in enumerate(_SHIFTS_S, 100):
            slower = (timed(f, start_of(f), length_of(f) + _RESTART_S * ("crash" in f)) for f in case.faults)
            varied = case.changed({"seed": seed, "faults": list(slower) if seed % 2 else case.faults})
            variations.append(shifted(varied, by_s + late_s, by_s))
        failing = len(list(self._failing(variations)))
        return failing if self._has_time() else None


def _moves(case: Case) -> Iterator[Case]:
    """Longer faults, a loss of all messages in place of a crash, and requests at other moments."""
    case = shifted(case, *[max(0.0, LEAD_S - min([case.rows[0].at_s, *map(start_of, case.faults)]))] * 2)
    for index, fault in enumerate(case.faults):
        at_s, lasts_s = start_of(fault), length_of(fault)
        if "crash" in fault:
            yield with_fault(case, index, timed({"at": 0, "lose": "100%"}, at_s, lasts_s))
        for sooner_s, later_s in ((0, 0.5), (0.1, 0.5), (0.1, 0), (0.3, 0), (-0.1, 0), (0, -lasts_s / 2)):
            if 0.01 <= (longer_s := lasts_s + sooner_s + later_s) <= 4:
                yield with_fault(case, index, timed(fault, at_s - sooner_s, longer_s))
        for lead_s in (0.1, 0.05):
            for row in case.rows[:_MOST_MOVED]:
                yield with_fault(case, index, timed(fault, row.at_s - lead_s, max(lasts_s, 1)))
    for index, row in enumerate(case.rows if len(case.rows) <= _MOST_MOVED else ()):
        others = case.rows[:index] + case.rows[index + 1 :]
        for at_s in (*(row.at_s + by_s for by_s in (0.05, -0.05, 0.2, -0.2)), *(other.at_s for other in others)):
            yield replace(case, rows=tuple(sorted((*others, row._replace(at_s=round(max(0.0, at_s), 6))))))


# Ways to make a case smaller or plainer. Each gives its candidates, the boldest first, and none gives a case back.


def fewer_faults(case: Case) -> Iterator[Case]:
    return (case.changed({"faults": list(kept)}) for kept in _parts_of(case.faults, may_be_empty=True))


def fewer_requests(case: Case) -> Iterator[Case]:
    for rows in _parts_of(case.rows):
        yield replace(case.changed({"faults": [f for f in case.faults if start_of(f) <= rows[-1].at_s]}), rows=rows)
    count = case.get("traffic.requests") or 0  # where they could not be listed
    while (count := count // 2) > 0:
        yield case.changed({"traffic.requests": count, "traffic.warmup": None})


def plainer_settings(case: Case) -> Iterator[Case]:
    yield from (case.changed({key: None}) for key in _SETTINGS if case.get(key) is not None)
    if case.get("consistency.level") != 1:
        yield case.changed({"consistency.level": 1})
    if isinstance(matrix := case.get("controllers.delay"), list):
        delays = sorted({cell for row in matrix for cell in row}, key=DURATION.parse)
        yield from (case.changed({"controllers.delay": delay}) for delay in delays)


def plainer_faults(case: Case) -> Iterator[Case]:
    """A loss of everything is the same on both engines, and a loss by chance is not."""
    for index, fault in enumerate(case.faults):
        at_s, lasts_s = start_of(fault), length_of(fault)
        options = [{key: value for key, value in fault.items() if key not in ("between", "one_way")}]
        options += [fault | {"lose": "100%"}] if "lose" in fault else []
        options += [timed(fault, at_s, shorter) for shorter in (0.5, 1) if shorter < lasts_s]
        options += [timed(fault, rounded(10 * at_s + 1e-6 * sign) / 10, lasts_s) for rounded, sign in _ROUNDINGS]
        options += [timed(fault, at_s, math.ceil(10 * lasts_s - 1e-6) / 10)]
        same = fault, timed(fault, at_s, lasts_s)
        yield from (with_fault(case, index, option) for option in options if option not in same)


def plainer_requests(case: Case) -> Iterator[Case]:
    changes: list[Callable[[Row], Row]] = [
        lambda row: row._replace(lifetime_s=math.inf),
        lambda row: row._replace(bps=min(row.bps, 10**6)),
        lambda row: row._replace(at_s=round(row.at_s, 1)),
        lambda row: row._replace(at_s=round(row.at_s, 2)),
        lambda row: row._replace(at_s=round(row.at_s, 3), lifetime_s=max(round(row.lifetime_s, 3), 0.001)),
        lambda row: row._replace(bps=int(float(f"{row.bps:.2g}"))),
    ]
    for change in changes:
        if (rows := tuple(map(change, case.rows))) != case.rows:
            yield replace(case, rows=rows)


def earlier(case: Case) -> Iterator[Case]:
    if case.rows:
        idle_s = min([case.rows[0].at_s, *map(start_of, case.faults)]) - LEAD_S
        steps = dict.fromkeys((math.floor(10 * idle_s + 1e-6) / 10, math.floor(idle_s)))
        yield from (shifted(case, -by_s, -by_s) for by_s in steps if by_s > 0)


def smaller_network(case: Case) -> Iterator[Case]:
    """Each request stays with its controller where the smaller network allows."""
    if not case.rows:
        return
    topology = plan_of(case).topology
    capacity = BANDWIDTH.write(min(link.capacity_bps for link in topology.links))
    for network in _NETWORKS:
        smaller = case.changed({"topology": network | ({"capacity": capacity} if capacity != "1Gbps" else {})})
        smaller = smaller.changed({"consistency.fragments": None, **_without_places(case)})
        shape = plan_of(Case({"topology": network})).topology
        if (len(shape.switches), len(shape.links)) >= (len(topology.switches), len(topology.links)):
            return
        faults = [_moved_to(fault, shape, index) for index, fault in enumerate(case.faults)]
        homes, count = {c: c for c in range(case.size)}, len(shape.switches)
        rows = [_rehomed(row, homes, case.size, count) for row in case.rows]
        if servers := case.get("balancing.servers"):  # as many as fit, from the far end
            moved = [server | {"at": switch_name(count - 1 - place)} for place, server in enumerate(servers[:count])]
            yield replace(smaller.changed({"faults": faults, "balancing.servers": moved}), rows=tuple(rows))
            continue
        # All towards one switch, they share links as they would seldom do by chance.
        for ends in (rows, *([_towards(row, dst, count) for row in rows] for dst in (count - 1, 0))):
            yield replace(smaller.changed({"faults": faults}), rows=tuple(ends))


def fewer_controllers(case: Case) -> Iterator[Case]:
    """The requests of those that go are dealt to those that stay, which keep their own."""
    switches = len(plan_of(case).topology.switches)
    for kept in _parts_of(tuple(range(case.size))):
        names = {controller_name(old): controller_name(new) for new, old in enumerate(kept)}
        delay = _without_places(case).get("controllers.delay") or case.get("controllers.delay")
        priority = [names[name] for name in case.get("consistency.conflicts.priority") or () if name in names]
        changes = {
            "controllers.count": len(kept),
            "controllers.at": None,
            "controllers.delay": [[delay[a][b] for b in kept] for a in kept] if isinstance(delay, list) else delay,
            "controllers.skew": {names[c]: by for c, by in (case.get("controllers.skew") or {}).items() if c in names},
            "faults": list(filter(None, (_among(fault, names) for fault in case.faults))),
            **(
                {"consistency.conflicts": case.get("consistency.conflicts") | {"priority": priority}}
                if priority
                else {}
            ),
        }
        if speeds := case.get("controllers.service.speed"):
            changes["controllers.service.speed"] = {names[c]: speed for c, speed in speeds.items() if c in names}
        for heir in range(len(kept)):
            homes = {old: kept.index(old) if old in kept else heir for old in range(case.size)}
            rows = tuple(_rehomed(row, homes, len(kept), switches) for row in case.rows)
            yield replace(case.changed(changes), rows=rows)


WAYS = (
    fewer_faults,
    fewer_requests,
    plainer_settings,
    fewer_controllers,
    smaller_network,
    plainer_faults,
    plainer_requests,
    earlier,
)


def with_fault(case: Case, index: int, fault: Keys) -> Case:
    return case.changed({"faults": [fault if place == index else other for place, other in enumerate(case.faults)]})


def shifted(case: Case, requests_s: float, faults_s: float) -> Case:
    faults = [timed(fault, start_of(fault) + faults_s, length_of(fault)) for fault in case.faults]
    rows = tuple(row._replace(at_s=round(max(0.0, row.at_s + requests_s), 6)) for row in case.rows)
    return replace(case.changed({"faults": faults}), rows=rows)


def _parts_of(items: Sequence[T], may_be_empty: bool = False) -> Iterator[tuple[T, ...]]:
    """Delta debugging's order (Zeller and Hildebrandt, 2002): without each half, each quarter, and so on."""
    size = len(items) if may_be_empty else len(items) // 2
    while size:
        for start in reversed(range(0, len(items), size)):
            yield (*items[:start], *items[start + size :])
        size //= 2


def _without_places(case: Case) -> Keys:
    """Controllers that are placed at switches get the delays that they had there."""
    if not case.get("controllers.at"):
        return {}
    delays = [list(map(DURATION.write, row)) for row in plan_of(case).cluster.conditions.delay_s]
    return {"controllers.at": None, "controllers.delay": delays}


def _moved_to(fault: Keys, network: Topology, number: int) -> Keys:
    """Each fault gets a link or switch of its own, if there are enough."""
    link = network.links[number % len(network.links)]
    parts = {"link_down": [switch_name(link.a), switch_name(link.b)], "restart_switch": switch_name(link.a)}
    return fault | {key: part for key, part in parts.items() if key in fault}


def _rehomed(row: Row, homes: dict[int, int], size: int, switches: int) -> Row:
    """Switches are dealt to controllers in turn. `homes` gives each old controller's new number."""
    home = homes[row.src % len(homes)]
    src = min(range(home, switches, size), key=lambda switch: abs(switch - row.src), default=home % switches)
    return _towards(row._replace(src=src), row.dst % switches, switches)


def _towards(row: Row, dst: int, switches: int) -> Row:
    return row._replace(dst=dst if dst != row.src else (dst + 1) % switches)


def _among(fault: Keys, names: dict[str, str]) -> Keys | None:
    """The fault under the controllers' new names. None if it needs one that has gone."""

    def renamed(value: Any) -> Any:
        if isinstance(value, str):
            return names.get(value.strip().lower())
        return list(filter(None, map(renamed, value)))

    kept = {key: renamed(fault[key]) for key in ("crash", "pause", "partition", "clog", "between") if key in fault}
    whole = all(value and (isinstance(value, str) or len(value) > 1) for value in kept.values())
    return fault | kept if whole and (len(names) > 1 or fault.keys().isdisjoint(("lose", "slow"))) else None
