"""What was seen of a run from outside its controllers: on the control channel, and on the links."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from testbed_controllers.routing.graph import Graph
from testbed_controllers.runtime.packets import Payload

_MOST_HOPS = 2000  # that are kept; a storm has millions


class Hop(NamedTuple):
    """It entered a switch."""

    at: float
    switch: int
    port: int
    frame: bytes
    from_host: bool


@dataclass
class Journey:
    """One packet's way through the network, as the links showed it."""

    frame: bytes
    first_at: float
    last_at: float
    times_sent: int = 0  # by a host; a controller's own frames have 0
    hops: list[Hop] = field(default_factory=list)
    entries: Counter[tuple[int, int]] = field(default_factory=Counter)  # by switch and port
    deliveries: list[tuple[float, int]] = field(default_factory=list)  # when, and to which host
    discarded: dict[int, str] = field(default_factory=dict)  # by the hosts that got it and would not take it: why

    def add(self, hop: Hop) -> None:
        self.times_sent += hop.from_host
        self.entries[hop.switch, hop.port] += 1
        self.first_at, self.last_at = min(self.first_at, hop.at), max(self.last_at, hop.at)
        if len(self.hops) < _MOST_HOPS:
            self.hops.append(hop)

    def shifted(self, by_s: float) -> "Journey":
        """A copy, which does not change if the packet moves on."""
        hops = [hop._replace(at=hop.at + by_s) for hop in self.hops]
        deliveries = [(at + by_s, host) for at, host in self.deliveries]
        times = self.first_at + by_s, self.last_at + by_s
        return Journey(self.frame, *times, self.times_sent, hops, self.entries.copy(), deliveries, dict(self.discarded))

    @property
    def as_sent(self) -> bytes:
        return min(self.hops).frame if self.hops else self.frame

    def offer(self, at: float, host: int, why_discarded: str | None) -> None:
        """It has left a switch for its host."""
        if why_discarded:
            self.discarded[host] = why_discarded
        elif not self.reached(host):
            self.deliveries.append((at, host))

    def reached(self, host: int) -> bool:
        return any(at_host == host for _, at_host in self.deliveries)

    def path_to(self, graph: Graph, switch: int) -> list[int] | None:
        """The switches by which its first copy got there. None if a controller carried it part of the way."""
        delivered_at = next((at for at, host in self.deliveries if host == switch), math.inf)
        if not (there := sorted(hop for hop in self.hops if hop.switch == switch and hop.at <= delivered_at)):
            return None
        return self._single_way_to(graph, there[-1]) or self.way_to(graph, there[0])

    def _single_way_to(self, graph: Graph, last: Hop) -> list[int] | None:
        """If there was only one copy so far. It may have passed a switch twice, as on its way back from a waypoint."""
        hops = sorted(hop for hop in self.hops if hop <= last)
        edges = (graph.edge_at(hop.switch, hop.port) for hop in hops[1:])
        chained = all(
            edge is not None and graph.head[edge] == hop.switch for hop, edge in zip(hops, edges, strict=False)
        )
        return [hop.switch for hop in hops] if chained and hops[0].from_host else None

    def way_to(self, graph: Graph, hop: Hop) -> list[int] | None:
        """Of several copies, it is taken to have left each switch as soon as the first got there."""
        if single := self._single_way_to(graph, hop):
            return single
        first, way = {each.switch: each for each in sorted(self.hops, reverse=True)}, [hop.switch]
        while (edge := graph.edge_at(hop.switch, hop.port)) is not None:
            if (before := first.get(graph.head[edge])) is None or before >= hop:
                return None
            way.append((hop := before).switch)
        return way[::-1]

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


class FollowUp(NamedTuple):
    """A later packet of a request's flow, sent once the traffic is over."""

    journey: Journey | None  # None if it never reached its switch
    fate: str = ""  # where it ended and why, by the switches' own traces; empty if there was no need to ask


class Watched:
    """The arrays have a row for each request. NaN marks what never happened, or could not be read."""

    def __init__(self, count: int) -> None:
        self.packet_ins = np.zeros(count)  # that carried any of its tries
        self.flow_mods = np.zeros(count)  # that they led to
        self.response_ms = np.full(count, np.nan)  # from a PACKET_IN to its first answer; the mean of its own
        self.asked = np.full(count, np.nan)  # its first PACKET_IN, if it waited for the controller
        self.answered = np.full(count, np.nan)  # the last answer before it arrived
        self.controller = np.full(count, -1)  # that answered first
        # While the traffic ran, whatever their cause. None if some were in a form that the tap cannot read.
        self.all_packet_ins: int | None = 0
        self.all_flow_mods: int | None = 0
        self.tap_ms: float | None = None  # the median time that a message spent inside the tap
        self.versions: list[str] = []  # of OpenFlow
        self.journeys: list[tuple[Payload, Journey]] | None = None  # of the requests' packets, once the traffic began
        self.follow_ups: dict[int, FollowUp] | None = None  # by request, if any were due
        self.storm: str | None = None  # the frame that ended the run by going round for ever, in words

    @property
    def provision_ms(self) -> NDArray[np.float64]:
        return np.asarray(1e3 * (self.answered - self.asked))
