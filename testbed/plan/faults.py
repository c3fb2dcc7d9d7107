"""A scenario's faults, with their names resolved and their ends fixed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations

from testbed.inputs.problems import Key
from testbed.plan.names import Names
from testbed.scenario.faults import FaultSection
from testbed_controllers.conditions import Conditions

OF_THE_NETWORK = ("link_down", "restart_switch")
_SWITCH_RESTART_S = 0.1


@dataclass(frozen=True)
class Fault:
    kind: str
    what: str  # for people
    at_s: float
    until_s: float
    target: int | None = None  # the controller, link or switch
    pairs: frozenset[tuple[int, int]] = frozenset()  # the control links that it impairs
    amount: float = 1.0  # the share lost, or the seconds added
    has_end: bool = True  # or else it lasts until the traffic is over


def resolve_faults(
    sections: Sequence[FaultSection], names: Names, size: int, end_s: float, expected_end_s: float
) -> tuple[Fault, ...]:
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
    return tuple(sorted(faults, key=lambda fault: fault.at_s))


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
    if size == 1:
        names.refuse(key_of_kind, "there is only one controller, so there are no messages to disturb")
    if section.partition:
        known = len(names.problems)
        groups = [[names.controller(key_of_kind, name) for name in group] for group in section.partition]
        if len(names.problems) == known and sorted(c for group in groups for c in group) != list(range(size)):
            names.refuse(key_of_kind, "every controller must be in exactly one group")
        cut = frozenset((a, b) for ours, theirs in permutations(groups, 2) for a in ours for b in theirs)
        return Fault(kind, " | ".join(map(" ".join, section.partition)), *times, pairs=cut)
    members = {names.controller((*key, "between"), name) for name in section.between or ()} or set(range(size))
    amount = section.lose or section.slow or 0.0
    what = f"{amount:.0%}" if kind == "lose" else f"{amount * 1e3:g} ms"
    return Fault(kind, what, *times, pairs=frozenset(permutations(members, 2)), amount=amount)


def timeline(faults: Iterable[Fault]) -> list[tuple[float, Fault, bool]]:
    """Each moment at which a fault begins (True) or heals, in order."""
    moments = [moment for fault in faults for moment in ((fault.at_s, fault, True), (fault.until_s, fault, False))]
    return sorted(moments, key=lambda moment: moment[0])


def conditions_under(base: Conditions, active: Iterable[Fault]) -> Conditions:
    delay = [list(row) for row in base.delay_s]
    kept = [[1.0] * len(delay) for _ in delay]
    for fault in active:
        for a, b in fault.pairs:
            if fault.kind == "slow":
                delay[a][b] += fault.amount
            else:
                kept[a][b] *= 1 - fault.amount
    loss = tuple(tuple(1 - share for share in row) for row in kept)
    return Conditions(tuple(map(tuple, delay)), base.jitter_s, loss if any(map(any, loss)) else None)
