"""The network as controllers number it: switches from 0, directed edges, ports, hosts and paths."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from itertools import count, pairwise

import numpy as np
from msgspec import Struct

# Edge numbers packed as 32-bit integers: compact in messages, and compiled code reads it as it is.
Path = bytes
_EDGE_BYTES = 4


edges_of: Callable[[Path], Sequence[int]] = partial(array, "i")


def pack_path(edges: Iterable[int]) -> Path:
    return array("i", edges).tobytes()


class Host(Struct, frozen=True):
    name: str
    switch: int
    port: int  # of that switch
    mac: bytes
    ip: bytes

    @property
    def mac_text(self) -> str:
        return self.mac.hex(":")

    @property
    def ip_text(self) -> str:
        return ".".join(map(str, self.ip))


class Wiring(Struct, frozen=True):
    switches: int
    links: tuple[tuple[int, int, int], ...]  # two switches, and the capacity each way in bit/s
    servers: tuple[tuple[int, int], ...] = ()  # a switch, whose host it is, and the capacity in bit/s
    hosts: tuple[Host, ...] = ()
    virtual: Host | None = None  # the addresses that a request to the load balancer is sent to


class Graph:
    """Link i is the edges 2i (as written) and 2i + 1 (back). They take the ports that no host has, in order.

    After the links come the servers, each as a one-way link from its switch to one more node, the `service`.
    So a request to the load balancer is routed like any other, and its path's last edge is the choice of server.
    """

    def __init__(self, wiring: Wiring) -> None:
        self.switches = self.service = wiring.switches
        self.link_edges, self._has_servers = 2 * len(wiring.links), bool(wiring.servers)
        self.server_edges = slice(self.link_edges, None, 2)
        links = [*wiring.links, *((switch, self.service, bps) for switch, bps in wiring.servers)]
        self.tail = [end for a, b, _ in links for end in (a, b)]
        self.head = [end for a, b, _ in links for end in (b, a)]
        self.capacity = np.repeat(np.array([bps for _, _, bps in links], np.int64), 2)
        self.thinnest = int(self.capacity.min())
        self.capacity[self.link_edges + 1 :: 2] = 0
        self.leaving: list[list[int]] = [[] for _ in range(wiring.switches)]
        for edge, tail in enumerate(self.tail[: self.link_edges]):
            self.leaving[tail].append(edge)
        self.hosts = wiring.hosts
        # Requests and paths name a host by its switch, and the virtual one by the service.
        self.host_on = {host.switch: host for host in (*self.hosts, wiring.virtual) if host}
        self._edge = {ends: edge for edge, ends in enumerate(zip(self.tail, self.head, strict=True))}

    @cached_property
    def host_at(self) -> dict[tuple[int, int], Host]:
        """By switch and port."""
        return {(host.switch, host.port): host for host in self.hosts}

    @cached_property
    def host_with(self) -> dict[bytes, Host]:
        """By IP address."""
        return {host.ip: host for host in self.hosts}

    @cached_property
    def port(self) -> list[int]:
        """By edge of a link: the port that it leaves by."""
        ports = [count(1) for _ in range(self.switches)]
        return [next(p for p in ports[tail] if (tail, p) not in self.host_at) for tail in self.tail[: self.link_edges]]

    def edge(self, tail: int, head: int) -> int:
        return self._edge[tail, head]

    def edge_at(self, switch: int, port: int) -> int | None:
        """The edge that leaves by a port, if it leads to a switch."""
        return next((edge for edge in self.leaving[switch] if self.port[edge] == port), None)

    def server_of(self, path: Path) -> int | None:
        """The number of the server that a path ends at, if it does."""
        last = edges_of(path)[-1]
        return (last - self.link_edges) // 2 if last >= self.link_edges else None

    def links_on(self, path: Path) -> Sequence[int]:
        """Its edges between switches."""
        edges = edges_of(path)
        return edges[:-1] if edges[-1] >= self.link_edges else edges

    def length(self, path: Path) -> int:
        """In switches."""
        return len(self.links_on(path)) + 1 if self._has_servers else len(path) // _EDGE_BYTES + 1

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
        tail, port, host = self.tail, self.port, self.host_on[self.ends(path)[1]]
        return [*[(tail[edge], port[edge]) for edge in self.links_on(path)], (host.switch, host.port)]
