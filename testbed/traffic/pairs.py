"""Which switches each request joins."""

import numpy as np
from numpy.typing import NDArray

from testbed.scenario.problems import Missing, Problem
from testbed.scenario.traffic import HotspotSection
from testbed.topology.lookup import SwitchLookup
from testbed.topology.model import Topology

Switches = NDArray[np.int64]
Pairs = tuple[Switches, Switches]


def endpoints(topology: Topology) -> Switches:
    return np.array(topology.endpoints or range(len(topology.switches)), np.int64)


def uniform_pairs(
    among: Switches, count: int, sources: np.random.Generator, destinations: np.random.Generator
) -> Pairs:
    src = sources.integers(len(among), size=count)
    return among[src], among[(src + destinations.integers(1, len(among), size=count)) % len(among)]


def demanded_pairs(topology: Topology, count: int, random: np.random.Generator) -> Pairs:
    """In proportion to the demands. Those of a file that lists no pair both ways have no direction."""
    demands, listed = list(topology.demands), {(a, b) for a, b, _ in topology.demands}
    if not any((b, a) in listed for a, b in listed):
        demands += [(b, a, amount) for a, b, amount in demands]
    src, dst, amounts = map(np.array, zip(*demands, strict=True))
    chosen = random.choice(len(demands), size=count, p=amounts / amounts.sum())
    return src[chosen], dst[chosen]


class Hotspot:
    """Its names are resolved at once; it can draw only if that found no problems."""

    def __init__(self, section: HotspotSection, topology: Topology, lookup: SwitchLookup) -> None:
        self.problems: list[Problem] = []
        self._share, self._lookup = section.share, lookup
        sources = self._find("from", section.sources) if section.sources else endpoints(topology)
        self._to = self._find("to", section.destinations) if section.destinations else endpoints(topology)
        self._from = np.setdiff1d(sources, self._to) if len(self._to) == 1 else sources
        if not self.problems and not len(self._from):
            self.problems.append(Problem((), "from and to are the same switch, and a flow needs two"))

    def redirect(self, src: Switches, dst: Switches, random: np.random.Generator) -> None:
        """Changes its share of these requests, in place."""
        hot = (random.random(len(src)) < self._share).nonzero()[0]
        src[hot] = random.choice(self._from, size=len(hot))
        is_listed = np.isin(src[hot], self._to)
        index = random.integers(len(self._to) - is_listed)
        dst[hot] = self._to[index + (is_listed & (index >= self._to.searchsorted(src[hot])))]  # steps over the source

    def _find(self, key: str, names: list[str]) -> Switches:
        found = set()
        for name in names:
            try:
                found.add(self._lookup.find(name))
            except ValueError as error:
                self.problems.append(Missing((key,), str(error)))
        return np.array(sorted(found), np.int64)
