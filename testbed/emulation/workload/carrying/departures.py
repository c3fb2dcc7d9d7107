"""Records each packet of a stream as it leaves each switch."""

import time

import numpy as np
from numpy.typing import NDArray

from testbed.emulation.network import filters
from testbed.emulation.network.fabric import Network
from testbed.emulation.network.hosts import wall_clock_lead_ns
from testbed.emulation.network.ring import Ring
from testbed.emulation.workload.carrying.sender import NUMBER_AT
from testbed.history.packets import TO_HOST
from testbed_controllers.routing.graph import Graph
from testbed_controllers.runtime.packets import HEADERS_LENGTH, MAGIC

# From the payload's start to the end of the packet's number, behind however many tags.
_WANTED = list(range(HEADERS_LENGTH, NUMBER_AT + 8 + filters.MOST_TAGS * filters.TAG_LENGTH))


class Departures:
    def __init__(self, network: Network, graph: Graph) -> None:
        self.blind: list[tuple[float, float]] = []  # when a ring overflowed, by the monotonic clock
        self._rings = [Ring(daemon.namespace, filters.OUTGOING_STREAMS) for daemon in network.daemons]
        ports = {
            interface.name: (switch, TO_HOST if (edge := graph.edge_at(switch, port)) is None else edge)
            for switch, node in enumerate(network.switches)
            for port, interface in node.intfs.items()
        }
        # By interface index, which no two of our interfaces share: the switch and the edge.
        self._places = np.full((max(max(ring.names) for ring in self._rings) + 1, 2), -1)
        for index, name in (pair for ring in self._rings for pair in ring.names.items() if pair[1] in ports):
            self._places[index] = ports[name]
        self._read = [(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0))]
        self._polled_at = time.monotonic()

    def poll(self) -> None:
        lead_ns, before, self._polled_at = wall_clock_lead_ns(), self._polled_at, time.monotonic()
        for ring in self._rings:
            wall_ns, interfaces, found = ring.read_all(_WANTED)
            self._read.append((_numbers(found), interfaces, (wall_ns - lead_ns) / 1e9))
            if ring.take_missed():
                self.blind.append((before, time.monotonic()))

    def since(self, start: float) -> dict[str, NDArray[np.generic]]:
        packets, interfaces, at = map(np.concatenate, zip(*self._read, strict=True))
        switches, edges = self._places[interfaces].T
        return {"packet": packets, "switch": switches, "edge": edges, "at": at - start}


def _numbers(found: NDArray[np.uint8]) -> NDArray[np.int64]:
    """Each packet's number. A tag is as long as the payload's magic word, which shows how many there are."""
    words = np.ascontiguousarray(found[:, : (filters.MOST_TAGS + 1) * filters.TAG_LENGTH]).view(">u4")
    at = (words == int.from_bytes(MAGIC)).argmax(axis=1) * filters.TAG_LENGTH + NUMBER_AT - HEADERS_LENGTH
    return np.take_along_axis(found, at[:, None] + np.arange(8), axis=1).view(">i8").ravel().astype(np.int64)
