"""Follows every packet from link to link, and notices a storm. It sees what switches do, whatever their tables say."""

import time
from typing import NamedTuple

from testbed.emulation.network import ethernet, filters
from testbed.emulation.network.fabric import Network
from testbed.emulation.network.sockets import Ring, wall_clock_lead_ns
from testbed.history.watched import Hop, Journey, cycle_words
from testbed_controllers.routing.graph import Graph
from testbed_controllers.runtime.packets import find_payload

_MEMORY_S = 3.0  # for frames that are not ours
# A storm is one frame that has gone round this often, for this long. A loop that ends by itself is none.
_LAPS, _LASTING_S = 20, 1.0
# A controller may send the same frame out of every port now and then.
_CONTROLLER_LAPS_A_SECOND = 100


class Storm(NamedTuple):
    at: float
    cycle: list[int]
    text: str


class Observer:
    def __init__(self, network: Network, graph: Graph) -> None:
        self.ours: dict[bytes, Journey] = {}  # by payload
        self.others: dict[bytes, Journey] = {}  # by identity, until they have long been still
        self.memory_s = _MEMORY_S
        self.storm: Storm | None = None
        self.circling_at = 0.0  # when some packet last came by a port that it had come by before
        self.missed = 0  # frames that came quicker than we read them
        self._graph = graph
        self._rings = [Ring(daemon.namespace, filters.NO_STREAMS) for daemon in network.daemons]
        self._ports = {
            interface.name: (index, port)
            for index, switch in enumerate(network.switches)
            for port, interface in switch.intfs.items()
        }
        self._tidy_at = 0.0

    def poll(self) -> None:
        lead_ns, repeated = wall_clock_lead_ns(), dict[int, Journey]()
        for ring in self._rings:
            for wall_ns, interface, outgoing, frame in ring.read():
                if (place := self._ports.get(interface)) is None:
                    continue
                if (host := self._graph.host_at.get(place)) is None and outgoing:
                    continue
                at, payload = (wall_ns - lead_ns) / 1e9, find_payload(frame)
                journeys, key = (self.ours, payload) if payload else (self.others, ethernet.identity(frame))
                if (journey := journeys.get(key)) is None:
                    journey = journeys[key] = Journey(frame, at, at)
                if host and outgoing:
                    journey.offer(at, host.switch, ethernet.why_discarded(frame, host, journey.as_sent))
                else:
                    journey.add(Hop(at, *place, frame, host is not None))
                    if journey.entries[place] > journey.times_sent > 0:
                        self.circling_at = at
                    if journey.entries[place] >= _LAPS:
                        repeated[id(journey)] = journey
            self.missed += ring.take_missed()
        self.storm = self.storm or next(filter(None, map(self._storm_in, repeated.values())), None)
        if (now := time.monotonic()) > self._tidy_at:
            self._tidy_at = now + 1
            self.others = {key: kept for key, kept in self.others.items() if kept.last_at > now - self._span_s(kept)}

    def _span_s(self, journey: Journey) -> float:
        return self.memory_s if ethernet.is_of_a_ping(journey.frame) else _MEMORY_S

    def _storm_in(self, journey: Journey) -> Storm | None:
        lasted_s, sent = journey.last_at - journey.first_at, journey.times_sent
        laps = _LAPS * sent or int(_CONTROLLER_LAPS_A_SECOND * lasted_s)
        if lasted_s < _LASTING_S or not (cycle := journey.cycle(self._graph, laps)):
            return None
        what = ethernet.describe(journey.frame, self._graph)
        return Storm(journey.last_at, cycle, f"storm: {what} keeps going round {cycle_words(cycle)}")
