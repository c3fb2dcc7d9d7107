"""Finds the switches, links and controllers that a scenario names."""

import re

from testbed.inputs.problems import Key, Missing, Problem
from testbed.topology.model import SwitchLookup, Topology


class Names:
    """Collects a problem for each name that is wrong, and carries on with 0, so that all are reported together."""

    def __init__(self, topology: Topology, controllers: int) -> None:
        self.problems: list[Problem] = []
        self._switches = SwitchLookup(topology)
        self._links = {frozenset((link.a, link.b)): index for index, link in enumerate(topology.links)}
        self._controllers = {f"c{index + 1}": index for index in range(controllers)}

    def refuse(self, key: Key, cause: str) -> int:
        self.problems.append(Problem(key, cause))
        return 0

    def switch(self, key: Key, name: str) -> int:
        """By id, or by label."""
        try:
            return self._switches.find(name)
        except ValueError as error:
            return self._missing(key, str(error))

    def link(self, key: Key, ends: tuple[str, str]) -> int:
        known = len(self.problems)
        link = self._links.get(frozenset(self.switch(key, name) for name in ends))
        if link is None and len(self.problems) == known:
            self._missing(key, f"there is no link between {ends[0]} and {ends[1]}")
        return link or 0

    def is_controller(self, name: str) -> bool:
        """Or meant as one, where a switch could stand too."""
        return re.fullmatch(r"c\d+", name.strip().lower()) is not None

    def controller(self, key: Key, name: str) -> int:
        if (found := self._controllers.get(name.strip().lower())) is not None:
            return found
        return self._missing(key, f"there is no controller {name!r}; there are {', '.join(self._controllers)}")

    def _missing(self, key: Key, cause: str) -> int:
        self.problems.append(Missing(key, cause))
        return 0
