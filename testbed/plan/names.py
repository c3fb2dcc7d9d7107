"""Finds the switches, links and controllers that a scenario names."""

from testbed.scenario.problems import Key, Problem, did_you_mean
from testbed.topology.model import Topology, switch_name


class Names:
    """Collects a problem for each name that is wrong, and carries on with 0, so that all are reported together."""

    def __init__(self, topology: Topology, controllers: int) -> None:
        self.problems: list[Problem] = []
        labels = [switch.label.casefold() for switch in topology.switches]
        self._switches = {label: index for index, label in enumerate(labels)}
        for index, label in enumerate(labels):
            if self._switches.get(label, index) != index:  # a repeated label names nothing
                del self._switches[label]
        self._switches |= {switch_name(index): index for index in range(len(labels))}
        self._count = len(labels)
        self._links = {frozenset((link.a, link.b)): index for index, link in enumerate(topology.links)}
        self._controllers = {f"c{index + 1}": index for index in range(controllers)}

    def refuse(self, key: Key, cause: str) -> int:
        self.problems.append(Problem(key, cause))
        return 0

    def switch(self, key: Key, name: str) -> int:
        """By id, or by label."""
        if (found := self._switches.get(name.strip().casefold())) is not None:
            return found
        hint = did_you_mean(name.casefold(), self._switches) if not name[1:].isdigit() else ""
        return self.refuse(key, f"there is no switch {name!r}{hint or f'; they are s1 to s{self._count}'}")

    def link(self, key: Key, ends: tuple[str, str]) -> int:
        known = len(self.problems)
        link = self._links.get(frozenset(self.switch(key, name) for name in ends))
        if link is None and len(self.problems) == known:
            self.refuse(key, f"there is no link between {ends[0]} and {ends[1]}")
        return link or 0

    def controller(self, key: Key, name: str) -> int:
        if (found := self._controllers.get(name.strip().lower())) is not None:
            return found
        return self.refuse(key, f"there is no controller {name!r}; there are {', '.join(self._controllers)}")
