"""One packet's way through the network, as the links showed it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx as nx

from testbed_controllers.routing.graph import HOST_PORT, Graph

_MOST_HOPS = 2000  # that are kept; a storm has millions


class Hop(NamedTuple):
    """It entered a switch."""

    at: float
    switch: int
    port: int
    frame: bytes


@dataclass
class Journey:
    frame: bytes
    first_at: float
    last_at: float
    times_sent: int = 0  # by a host; a controller's own frames have 0
    hops: list[Hop] = field(default_factory=list)
    entries: Counter[tuple[int, int]] = field(default_factory=Counter)  # by switch and port
    deliveries: list[tuple[float, int]] = field(default_factory=list)  # when, and to which host

    def add(self, hop: Hop) -> None:
        self.times_sent += hop.port == HOST_PORT
        self.entries[hop.switch, hop.port] += 1
        self.first_at, self.last_at = min(self.first_at, hop.at), max(self.last_at, hop.at)
        if len(self.hops) < _MOST_HOPS:
            self.hops.append(hop)

    def reached(self, host: int) -> bool:
        return any(at_host == host for _, at_host in self.deliveries)

    def path_to(self, graph: Graph, switch: int) -> list[int] | None:
        """The switches by which its first copy got there. None if a controller carried it part of the way."""
        first = min((hop for hop in self.hops if hop.switch == switch), default=None)
        return first and self.way_to(graph, first)

    def way_to(self, graph: Graph, hop: Hop) -> list[int] | None:
        """It is taken to have left each switch as soon as it first got there."""
        if hop.port == HOST_PORT:
            return [hop.switch]
        edge = graph.edge_at(hop.switch, hop.port)
        earlier = (each for each in self.hops if edge is not None and each.switch == graph.head[edge] and each < hop)
        way = (before := min(earlier, default=None)) and self.way_to(graph, before)
        return [*way, hop.switch] if way else None

    def cycle(self, graph: Graph, laps: int) -> list[int] | None:
        """Switches that it went round at least that often."""
        back = (graph.edge_at(*place) for place, count in self.entries.items() if count >= laps)
        edges = sorted(edge ^ 1 for edge in back if edge is not None)
        turns = nx.DiGraph((a, b) for a in edges for b in graph.leaving[graph.head[a]] if b in edges)
        # A flood round a ring goes both ways, which is no reason to blame one link and its way back.
        onward = nx.DiGraph((a, b) for a, b in turns.edges if a != b ^ 1)
        for each in (onward, turns):
            if cyclic := [part for part in nx.strongly_connected_components(each) if len(part) > 1]:
                start = min(min(cyclic, key=min))
                ways = nx.single_source_shortest_path(each, start)
                lap = min((ways[last] for last in each.predecessors(start) if last in ways), key=len)
                return [graph.tail[edge] for edge in lap]
        return None


def cycle_words(cycle: list[int]) -> str:
    start = cycle.index(min(cycle))
    return " > ".join(f"s{switch + 1}" for switch in (*cycle[start:], *cycle[: start + 1]))
