"""Which switches the names in a traffic file stand for: ids, labels, hosts or numbers."""

import re
from collections.abc import Mapping

from testbed.inputs.cells import is_whole
from testbed.inputs.hints import either
from testbed.inputs.problems import refusal
from testbed.inputs.spelling import folded
from testbed.inputs.traffic.names import Found
from testbed.scenario.traffic import Naming
from testbed.topology.model import SwitchLookup, Topology
from testbed.wording import some_of

Numbering = Mapping[int, int | None]  # from a number to its switch, or to None for a node that was dropped


class FileNames:
    def __init__(self, topology: Topology, naming: Naming | None) -> None:
        self._topology, self._naming, self._lookup = topology, naming, SwitchLookup(topology)
        self._hosts = {folded(host): switch for host, switch in topology.hosts.items()}
        nodes = [*topology.switches, *topology.dropped]
        self._dropped = {folded(node.label) for node in topology.dropped}
        labels = [re.fullmatch(r"(\D{0,50})([0-9]{1,18})", folded(node.label)) for node in nodes]
        one_stem = all(labels) and len({label[1] for label in labels if label}) == 1
        self._in_labels = self._numbering([int(label[2]) for label in labels if label] if one_stem else [])
        self._in_file = self._numbering([node.number for node in nodes if node.number is not None])
        self._labels_are_numbers = any(is_whole(node.label) for node in nodes)

    def find_all(self, names: list[str], origin: str, from_zero: bool = False) -> Found:
        if from_zero and not self._naming:
            return FileNames(self._topology, "from_0").find_all(names, origin)
        counted = self._naming in ("from_0", "from_1")
        if all(map(is_whole, names)) and (counted or not (self._naming or self._labels_are_numbers)):
            return self._by_number(names, origin)
        by_id, by_label = (self._each(names, prefix) for prefix in ("id:", "label:"))
        if self._naming in ("ids", "labels") and not any(name.startswith(("id:", "label:")) for name in names):
            return by_id if self._naming == "ids" else by_label
        if not by_id.causes and not by_label.switches.items() <= by_id.switches.items():
            raise either(
                origin,
                ("naming switches as your network does", "traffic.names: labels"),
                ("naming them by the ids of the results", "traffic.names: ids"),
            )
        whole = (found for found in (by_label, by_id) if found.causes.keys() <= found.dropped)
        return next(whole, None) or self._with_hosts(self._each(names, ""))

    def in_order(self, count: int, origin: str) -> list[int | None]:
        if self._naming not in ("from_0", "from_1") and not (self._in_labels or self._in_file):
            labels = some_of([switch.label for switch in self._topology.switches])
            raise refusal(
                origin, f"its rows have no names; if they are in the order {labels}, set traffic.names: from_1"
            )
        if self._in_labels and self._in_file and not self._naming and _order(self._in_labels) != _order(self._in_file):
            raise refusal(
                origin,
                "its rows have no names, and the network's labels are in another order than its ids; "
                "for the order of the ids, set traffic.names: from_1",
            )
        order = self._counted()
        if count == len(self._topology.switches):
            return [switch for switch in order if switch is not None]
        if count != len(order):
            raise refusal(origin, f"it has {count} rows with no names, and the network has {len(order)} switches")
        return order

    def _numbering(self, numbers: list[int]) -> Numbering:
        kept = len(self._topology.switches)
        found = {number: index if index < kept else None for index, number in enumerate(numbers)}
        return found if len(found) == len(numbers) else {}

    def _counted(self) -> list[int | None]:
        return _order(self._in_file or self._in_labels) or list(range(len(self._topology.switches)))

    def _each(self, names: list[str], prefix: str) -> Found:
        found = Found()
        for name in names:
            try:
                found.switches[name] = self._lookup.find(prefix + name, hint=not prefix and len(found.causes) < 50)
            except ValueError as error:
                found.causes[name] = str(error)
                if prefix != "id:" and folded(name) in self._dropped:
                    found.causes[name] = f"{name} was dropped, as it is not connected to the rest of the network"
                    found.dropped.add(name)
        return found

    def _with_hosts(self, found: Found) -> Found:
        """As in Mininet, h1 is at s1, unless the network has hosts of its own."""
        numbering = self._in_labels or dict(enumerate(range(len(self._topology.switches)), 1))
        for name in list(found.causes):
            usual = None if self._hosts else re.fullmatch(r"h([0-9]{1,18})", folded(name))
            if (switch := numbering.get(int(usual[1])) if usual else self._hosts.get(folded(name))) is not None:
                found.switches[name] = switch
                del found.causes[name]
                found.notes = found.notes or [f"took hosts for their switches: {self._example(name, switch)}"]
        return found

    def _by_number(self, names: list[str], origin: str) -> Found:
        numbers, order = set(map(int, names)), self._counted()
        ways: list[Numbering] = [dict(enumerate(order, int(self._naming[-1])))] if self._naming else []
        ways = ways or [way for way in (self._in_file, self._in_labels) if way]
        if not self._naming and ways and 0 in numbers and not any(0 in way for way in ways):
            ways = [dict(enumerate(order))]
        fitting = [way for way in ways if numbers <= way.keys()] or ways[:1]
        if len({tuple(way.get(number) for number in numbers) for way in fitting}) != 1:
            first = self._topology.switches[next(switch for switch in order if switch is not None)].label
            raise either(
                origin, *((f"counting so that {first} is {start}", f"traffic.names: from_{start}") for start in (0, 1))
            )
        found = Found()
        for name in names:
            if (switch := fitting[0].get(int(name))) is not None:
                found.switches[name] = switch
            else:
                found.causes[name] = f"there is no switch {name}; they are {min(fitting[0])} to {max(fitting[0])}"
                found.dropped |= {name} if int(name) in fitting[0] else set()
        for name, switch in list(found.switches.items())[: not self._naming]:
            found.notes.append(
                f"took numbers for switches: {self._example(name, switch)}; traffic.names overrides that"
            )
        return found

    def _example(self, name: str, switch: int) -> str:
        return f"{name} is {self._topology.switches[switch].label}"


def _order(numbering: Numbering) -> list[int | None]:
    return [numbering[number] for number in sorted(numbering)]
