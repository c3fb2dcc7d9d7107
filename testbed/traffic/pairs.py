"""Which switches each request joins."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from testbed.inputs.problems import Key, Missing, Problem
from testbed.inputs.traffic.demands import read_demands
from testbed.scenario.traffic import HotspotSection, TrafficSection
from testbed.topology.model import SwitchLookup, Topology
from testbed.traffic.naming import FileNames

Switches = NDArray[np.int64]
Pairs = tuple[Switches, Switches]


def endpoints(topology: Topology) -> Switches:
    return np.array(topology.endpoints or range(len(topology.switches)), np.int64)


def uniform_pairs(
    among: Switches, count: int, sources: np.random.Generator, destinations: np.random.Generator
) -> Pairs:
    src = sources.integers(len(among), size=count)
    return among[src], among[(src + destinations.integers(1, len(among), size=count)) % len(among)]


def others_than(src: Switches, among: Switches, random: np.random.Generator) -> Switches:
    """For each source, another switch of these, which are in order."""
    is_listed = np.isin(src, among)
    index = random.integers(len(among) - is_listed)
    return np.asarray(among[index + (is_listed & (index >= among.searchsorted(src)))])


def with_demands(topology: Topology, traffic: TrafficSection) -> Topology:
    """With those that the traffic follows. SNDlib's have no direction if it lists no pair both ways."""
    demands, directed, notes = topology.demands, False, tuple[str, ...]()
    if isinstance(traffic.pairs, Path):
        demands, directed, notes = read_demands(traffic.pairs, traffic.hints, FileNames(topology, traffic.names))
    listed = {(a, b) for a, b, _ in demands}
    if traffic.pairs != "uniform" and not any((b, a) in listed for a, b in listed):
        if directed:
            notes += ("no pair has a demand in both directions, so requests run one way only",)
        else:
            demands += tuple((b, a, amount) for a, b, amount in demands)
    return replace(topology, demands=demands, notes=topology.notes + notes)


def demanded_pairs(topology: Topology, count: int, random: np.random.Generator) -> Pairs:
    """In proportion to the demands."""
    src, dst, amounts = map(np.array, zip(*topology.demands, strict=True))
    chosen = random.choice(len(amounts), size=count, p=amounts / amounts.sum())
    return src[chosen], dst[chosen]


def find_all(
    names: list[str] | None, topology: Topology, lookup: SwitchLookup, key: Key, problems: list[Problem]
) -> Switches:
    """Adds a problem for each name that is no switch's. With no names, they are all the endpoints."""
    found = set()
    for name in names or ():
        try:
            found.add(lookup.find(name))
        except ValueError as error:
            problems.append(Missing(key, str(error)))
    return np.array(sorted(found), np.int64) if names else endpoints(topology)


class Hotspot:
    """Its names are resolved at once; it can draw only if that found no problems."""

    def __init__(self, section: HotspotSection, topology: Topology, lookup: SwitchLookup) -> None:
        self.problems: list[Problem] = []
        self._share = section.share
        sources = find_all(section.sources, topology, lookup, ("from",), self.problems)
        self._to = find_all(section.destinations, topology, lookup, ("to",), self.problems)
        self._from = np.setdiff1d(sources, self._to) if len(self._to) == 1 else sources
        if not self.problems and not len(self._from):
            self.problems.append(Problem((), "from and to are the same switch, and a flow needs two"))

    def redirect(self, src: Switches, dst: Switches, random: np.random.Generator) -> None:
        """Changes its share of these requests, in place."""
        hot = (random.random(len(src)) < self._share).nonzero()[0]
        src[hot] = random.choice(self._from, size=len(hot))
        dst[hot] = others_than(src[hot], self._to, random)
