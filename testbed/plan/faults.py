"""A scenario's faults, with their names resolved and their ends fixed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, combinations, permutations
from typing import NamedTuple

from testbed.inputs.problems import Key
from testbed.plan.names import Names
from testbed.scenario.faults import FaultSection
from testbed_controllers.conditions import Conditions, Matrix

OF_THE_NETWORK = ("link_down", "restart_switch")
_SWITCH_RESTART_S = 0.1
Channel = tuple[int, int]  # a switch and a controller


@dataclass(frozen=True)
class Fault:
    kind: str
    what: str  # for people
    at_s: float
    until_s: float
    target: int | None = None  # the controller, link or switch
    pairs: frozenset[tuple[int, int]] = frozenset()  # the senders and receivers whose messages it disturbs
    amount: float = 1.0  # the share lost, or the seconds added
    has_end: bool = True  # or else it lasts until the traffic is over
    channels: frozenset[Channel] = frozenset()  # that it cuts

    @property
    def links(self) -> frozenset[tuple[int, int]]:
        """Its pairs both ways. TCP needs both, so these are what it takes from strong's log."""
        return self.pairs | {(b, a) for a, b in self.pairs}


class Cuts(NamedTuple):
    """The channels that faults have cut. One is silent at first, and closed once both its ends have given up."""

    silent: frozenset[Channel] = frozenset()
    closed: frozenset[Channel] = frozenset()


def resolve_faults(
    sections: Sequence[FaultSection], names: Names, size: int, end_s: float, expected_end_s: float
) -> list[Fault]:
    """Random arrivals may end before they are expected to, and a fault must not be valid for some seeds only."""
    known = len(names.problems)
    for index, section in enumerate(sections):
        if section.at > max(end_s, expected_end_s + 1e-9):
            names.refuse(("faults", index, "at"), f"the traffic ends at {end_s:g}s, before this fault")
    faults = [
        replace(_resolve(("faults", index), s, names, size, end_s), has_end=bool(s.lasts or s.restart_switch))
        for index, s in enumerate(sections)
    ]
    for (_, first), (index, second) in combinations(enumerate(faults) if len(names.problems) == known else (), 2):
        same = first.target is not None and first.target == second.target
        alike = first.kind == second.kind or {first.kind, second.kind} == {"crash", "pause"}
        if same and alike and first.at_s <= second.until_s and second.at_s <= first.until_s:
            names.refuse(("faults", index), f"{second.what} is still under its {first.kind} at {first.at_s:g}s")
    return faults


def _resolve(key: Key, section: FaultSection, names: Names, size: int, end_s: float) -> Fault:
    kind, key_of_kind = section.kind, (*key, section.kind)
    default_end = section.at + _SWITCH_RESTART_S if kind == "restart_switch" else max(end_s, section.at) + 1
    times = section.at, section.at + section.lasts if section.lasts else default_end
    if name := section.crash or section.pause:
        return Fault(kind, name, *times, names.controller(key_of_kind, name))
    if section.link_down:
        return Fault(kind, "-".join(section.link_down), *times, names.link(key_of_kind, section.link_down))
    if section.restart_switch:
        return Fault(kind, section.restart_switch, *times, names.switch(key_of_kind, section.restart_switch))
    groups = section.partition or section.clog or []
    if size == 1 and all(names.is_controller(name) for group in groups for name in group):
        names.refuse(key_of_kind, "there is only one controller, so there are no messages to disturb")
    if groups:
        return _between_groups(key_of_kind, section, times, names, size)
    members = {names.controller((*key, "between"), name) for name in section.between or ()} or set(range(size))
    amount = section.lose or section.slow or 0.0
    what = f"{amount:.0%}" if kind == "lose" else f"{amount * 1e3:g} ms"
    return Fault(kind, what, *times, pairs=frozenset(permutations(members, 2)), amount=amount)


def _between_groups(key: Key, section: FaultSection, times: tuple[float, float], names: Names, size: int) -> Fault:
    known, given = len(names.problems), section.partition or section.clog or []
    groups = [[names.controller(key, name) for name in group if names.is_controller(name)] for group in given]
    switches = [[names.switch(key, name) for name in group if not names.is_controller(name)] for group in given]
    members, listed = sorted(chain(*groups)), list(chain(*switches))
    sides = list((combinations if section.one_way else permutations)(range(len(given)), 2))
    pairs = frozenset((a, b) for ours, theirs in sides for a in groups[ours] for b in groups[theirs])
    channels = frozenset((s, c) for ours, theirs in sides for s in switches[ours] for c in groups[theirs])
    rules = {
        "every controller must be in exactly one group": section.partition and members != list(range(size)),
        "a controller can be in only one group": len(set(members)) < len(members),
        "a switch can be in only one group": len(set(listed)) < len(listed),
        "a switch's connection is TCP, which cannot fail one way; leave out one_way": section.one_way and listed,
        "no messages pass between these groups": section.clog and not (pairs or channels),
    }
    if len(names.problems) == known and (cause := next(filter(rules.get, rules), None)):
        names.refuse(key, cause)
    what = (" > " if section.one_way else " | ").join(map(" ".join, given))
    return Fault(section.kind, what, *times, pairs=pairs, channels=channels)


def cuts_over_time(faults: Iterable[Fault], closing_s: float) -> list[tuple[float, Cuts]]:
    """Each moment at which they may change. A channel closes when it has been silent for `closing_s`."""
    cutting, changes = [fault for fault in faults if fault.channels], list[tuple[float, Cuts]]()
    closes_at: dict[Channel, float] = {}
    for at in sorted({at for f in cutting for at in (f.at_s, f.at_s + closing_s, f.until_s)}):
        cut = frozenset(channel for f in cutting if f.at_s <= at < f.until_s for channel in f.channels)
        closes_at = {channel: closes_at.get(channel, at + closing_s) for channel in cut}
        closed = frozenset(channel for channel in cut if closes_at[channel] <= at)
        changes.append((at, Cuts(cut - closed, closed)))
    return changes


def timeline(faults: Iterable[Fault]) -> list[tuple[float, Fault, bool]]:
    """Each moment at which a fault begins (True) or heals, in order."""
    moments = [moment for fault in faults for moment in ((fault.at_s, fault, True), (fault.until_s, fault, False))]
    return sorted(moments, key=lambda moment: moment[0])


def conditions_under(base: Conditions, active: Iterable[Fault], start: float = 0.0) -> Conditions:
    """`start` is when the traffic began, by the engine's clock."""
    delay = [list(row) for row in base.delay_s]
    kept = [[1.0] * len(delay) for _ in delay]
    held = [[0.0] * len(delay) for _ in delay]
    for fault in active:
        for a, b in fault.pairs:
            if fault.kind == "slow":
                delay[a][b] += fault.amount
            elif fault.kind == "clog":
                held[a][b] = max(held[a][b], start + fault.until_s)
            else:
                kept[a][b] *= 1 - fault.amount
    loss = [[1 - share for share in row] for row in kept]
    return Conditions(tuple(map(tuple, delay)), base.jitter_s, _unless_zero(loss), _unless_zero(held))


def _unless_zero(rows: list[list[float]]) -> Matrix | None:
    return tuple(map(tuple, rows)) if any(map(any, rows)) else None
