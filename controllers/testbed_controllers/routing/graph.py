"""The network as controllers number it: switches from 0, directed edges, ports and paths."""

from array import array
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from msgspec import Struct

HOST_PORT = 1

# Edge numbers packed as 32-bit integers: compact in messages, and compiled code reads it as it is.
Path = bytes


def edges_of(path: Path) -> Sequence[int]:
    return array("i", path)


def pack_path(edges: Iterable[int]) -> Path:
    return array("i", edges).tobytes()


class Wiring(Struct, frozen=True):
    switches: int
    links: tuple[tuple[int, int, int], ...]  # two switches, and the capacity each way in bit/s
    servers: tuple[tuple[int, int], ...] = ()  # a switch, whose host it is, and the capacity in bit/s


class Graph:
    """Link i is the edges 2i (as written) and 2i + 1 (back). A switch's ports follow its links' order.

    After the links come the servers, each as a one-way link from its switch to one more node, the `service`.
    So a request to the load balancer is routed like any other, and its path's last edge is the choice of server.
    """

    def __init__(self, wiring: Wiring) -> None:
        self.switches = self.service = wiring.switches
        self.link_edges = 2 * len(wiring.links)
        self.server_edges = slice(self.link_edges, None, 2)
        links = [*wiring.links, *((switch, self.service, bps) for switch, bps in wiring.servers)]
        self.tail = [end for a, b, _ in links for end in (a, b)]
        self.head = [end for a, b, _ in links for end in (b, a)]
        self.capacity = np.repeat(np.array([bps for _, _, bps in links], np.int64), 2)
        self.thinnest = int(self.capacity.min())
        self.capacity[self.link_edges + 1 :: 2] = 0
        self.leaving: list[list[int]] = [[] for _ in range(wiring.switches)]
        self.port: list[int] = []
        for edge, tail in enumerate(self.tail[: self.link_edges]):
            self.leaving[tail].append(edge)
            self.port.append(HOST_PORT + len(self.leaving[tail]))
        self.port += [HOST_PORT] * 2 * len(wiring.servers)
        self._edge = {ends: edge for edge, ends in enumerate(zip(self.tail, self.head, strict=True))}

    def edge(self, tail: int, head: int) -> int:
        return self._edge[tail, head]

    def edge_at(self, switch: int, port: int) -> int | None:
        """The edge that leaves by a port, if it leads to a switch."""
        index = port - HOST_PORT - 1
        return self.leaving[switch][index] if 0 <= index < len(self.leaving[switch]) else None

    def server_of(self, path: Path) -> int | None:
        """The number of the server that a path ends at, if it does."""
        last = edges_of(path)[-1]
        return (last - self.link_edges) // 2 if last >= self.link_edges else None

    def links_on(self, path: Path) -> Sequence[int]:
        """Its edges between switches."""
        edges = edges_of(path)
        return edges[:-1] if edges[-1] >= self.link_edges else edges

    def ends(self, path: Path) -> tuple[int, int]:
        """Its first switch and its last."""
        edges = edges_of(path)
        return self.tail[edges[0]], (self.tail if edges[-1] >= self.link_edges else self.head)[edges[-1]]

    def switches_on(self, path: Path) -> list[int]:
        return [self.tail[edges_of(path)[0]], *map(self.head.__getitem__, self.links_on(path))]

    def path_through(self, switches: Iterable[int]) -> Path:
        return pack_path(self._edge[ends] for ends in pairwise(switches))

    def hops(self, path: Path) -> list[tuple[int, int]]:
        """Each switch on a path and the port it forwards to; the last leads to the host."""
        return [*((self.tail[edge], self.port[edge]) for edge in self.links_on(path)), (self.ends(path)[1], HOST_PORT)]
