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
    return memoryview(path).cast("i")


def pack_path(edges: Iterable[int]) -> Path:
    return array("i", edges).tobytes()


class Wiring(Struct, frozen=True):
    switches: int
    links: tuple[tuple[int, int, int], ...]  # two switches, and the capacity each way in bit/s


class Graph:
    """Link i is the edges 2i (as written) and 2i + 1 (back). A switch's ports follow its links' order."""

    def __init__(self, wiring: Wiring) -> None:
        self.switches = wiring.switches
        self.tail = [end for a, b, _ in wiring.links for end in (a, b)]
        self.head = [end for a, b, _ in wiring.links for end in (b, a)]
        self.capacity = np.repeat(np.array([bps for _, _, bps in wiring.links], np.int64), 2)
        self.leaving: list[list[int]] = [[] for _ in range(wiring.switches)]
        self.port: list[int] = []
        for edge, tail in enumerate(self.tail):
            self.leaving[tail].append(edge)
            self.port.append(HOST_PORT + len(self.leaving[tail]))
        self._edge = {ends: edge for edge, ends in enumerate(zip(self.tail, self.head, strict=True))}

    def edge(self, tail: int, head: int) -> int:
        return self._edge[tail, head]

    def edge_at(self, switch: int, port: int) -> int | None:
        """The edge that leaves by a port, if it leads to a switch."""
        index = port - HOST_PORT - 1
        return self.leaving[switch][index] if 0 <= index < len(self.leaving[switch]) else None

    def ends(self, path: Path) -> tuple[int, int]:
        edges = edges_of(path)
        return self.tail[edges[0]], self.head[edges[-1]]

    def switches_on(self, path: Path) -> list[int]:
        edges = edges_of(path)
        return [self.tail[edges[0]], *map(self.head.__getitem__, edges)]

    def path_through(self, switches: Iterable[int]) -> Path:
        return pack_path(self._edge[ends] for ends in pairwise(switches))

    def hops(self, path: Path) -> list[tuple[int, int]]:
        """Each switch on a path and the port it forwards to; the last leads to the host."""
        edges = edges_of(path)
        return [*((self.tail[edge], self.port[edge]) for edge in edges), (self.head[edges[-1]], HOST_PORT)]
