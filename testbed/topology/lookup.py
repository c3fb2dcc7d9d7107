"""Finds a switch by the name that a user gives it."""

from collections import defaultdict

from testbed.inputs.problems import did_you_mean
from testbed.inputs.spelling import folded
from testbed.topology.model import Topology, switch_name
from testbed.wording import some_of


class SwitchLookup:
    """By id or by label. `id:s1` and `label:s1` settle a name that is one switch's id and another's label."""

    def __init__(self, topology: Topology) -> None:
        self._count = len(topology.switches)
        self._labels = [switch.label for switch in topology.switches]
        self._named: dict[str, set[int]] = defaultdict(set)
        for index, label in enumerate(map(folded, self._labels)):
            for name in (switch_name(index), label, f"id:{switch_name(index)}", f"label:{label}"):
                self._named[name].add(index)

    def find(self, name: str, hint: bool = True) -> int:
        """Raises ValueError, with the cause. A `hint` at what was meant takes time."""
        found = sorted(self._named.get(folded(name), ()))
        if len(found) == 1:
            return found[0]
        if not name:
            raise ValueError("it is empty; expected a switch")
        if found:
            ids = some_of([f"id:{switch_name(index)} (labelled {self._labels[index]})" for index in found])
            raise ValueError(f"{name!r} could be several switches; write one of {ids}")
        meant = did_you_mean(name, self._labels) if hint and not name[1:].isdigit() else ""
        raise ValueError(f"there is no switch {name!r}{meant or f'; their ids are s1 to s{self._count}'}")
