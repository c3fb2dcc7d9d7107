"""The path searches: the cheapest path over the edges that have room, and the load balancer's least full one."""

import ctypes
import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from testbed_controllers.routing.graph import Graph, Path
from testbed_controllers.routing.machine_code import (
    APPRAISE,
    HEADER,
    PRICE,
    REFUSED,
    SEARCH,
    SETTLE,
    SWAP,
    Arrays,
    Rooms,
    compiled,
)
from testbed_controllers.routing.operations import Flow

_header = HEADER.pack
_SETTLE = _header(SETTLE, 0, 0, 0, 0)
_MOST_WAITING = 1000


class Edges:
    """The search is label-correcting, from both ends, and exact for any positive costs.

    Routing by load keeps neighbouring costs alike, so a plain queue visits few switches twice, at a fraction
    of the price of Dijkstra's heap. Nothing is remembered between searches: equal inputs give the same path,
    which replicas that decide from one log rely on.

    Calling compiled code costs more than making a reservation, so reservations wait for the next question.
    Call `settle` before you read or write the arrays.
    """

    def __init__(self, graph: Graph, cost_by_flows: bool) -> None:
        self.room = graph.capacity.copy()
        self.crowded_below = np.zeros_like(self.room)
        self.flows_plus_one = np.ones(len(self.room))
        self.cost = self.flows_plus_one if cost_by_flows else self.flows_plus_one.copy()
        first = np.cumsum([0, *np.bincount(graph.tail, minlength=graph.switches)], dtype=np.uint32)
        nodes = len(first) - 1
        self._arrays = arrays = Arrays(
            nodes=np.array([nodes], np.uint32),
            first=first,
            leaving=np.argsort(graph.tail, kind="stable").astype(np.uint32),
            head=np.array(graph.head, np.uint32),
            cost=self.cost,
            room=self.room,
            flows_plus_one=self.flows_plus_one,
            crowded_below=self.crowded_below,
            crowded_edges=np.zeros(1, np.int64),
            found=np.empty(nodes, np.uint32),
            figures=np.empty(2),
            distances=np.empty(2 * nodes),
            vias=np.empty(2 * nodes, np.uint32),
            queued=np.zeros(2 * nodes, np.uint8),
            waves=np.empty(4 * (nodes + 1), np.uint32),
        )
        self._addresses = ctypes.byref((ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays)))
        self._crowded, self._found, self._figures = arrays.crowded_edges.data, arrays.found.data, arrays.figures.data
        self._obey = compiled("obey")
        self._waiting: list[bytes] = []

    @property
    def crowded(self) -> int:
        """How many edges have less room than `crowded_below`."""
        self.settle()
        return self._crowded[0]

    def swap(self, new: Flow, old: Flow) -> None:
        """Reserve one and free the other: both at once, since most flows evict one."""
        self._waiting += _header(SWAP, len(new.path), new.bps, len(old.path), old.bps), new.path, old.path
        if len(self._waiting) > _MOST_WAITING:
            self.settle()

    def settle(self) -> None:
        if self._waiting:
            self._ask(_SETTLE)

    def cheapest(self, src: int, dst: int, bps: int) -> Path | None:
        return self._found[: self._ask(_header(SEARCH, src, bps, dst, 0))].tobytes() or None

    def price(self, path: Path) -> tuple[float, int]:
        """A path's cost, and the room on its fullest edge."""
        room = self._ask(_header(PRICE, len(path), 0, 0, 0) + path)
        return self._figures[0], room

    def appraise(self, path: Path, bps: int) -> tuple[float, float, int]:
        """A path's cost, the cheapest feasible cost between its ends or NaN, and its room."""
        room = self._ask(_header(APPRAISE, len(path), bps, 0, 0) + path)
        return self._figures[0], self._figures[1], room

    def _ask(self, question: bytes) -> int:
        """A bad path changes nothing. A bad reservation stays waiting, so no later question gets a wrong answer."""
        commands = self._waiting
        commands.append(question)
        if (answer := self._obey(self._addresses, b"".join(commands))) == REFUSED:
            commands.pop()
            raise ValueError(f"a path that was reserved or asked about is not of this network's {len(self.room)} edges")
        commands.clear()
        return answer


Flags = NDArray[np.bool_]
Shares = NDArray[np.float64]


class LeastFull:
    """A server counts as the last link of its path, and fullness includes the new flow.

    Of equal choices it takes the least full server, and then the fewest links. It asks the path search for a way over
    the edges that are no fuller than some limit, and finds the lowest limit that leaves one.

    `room` is by edge. Its owner changes it in place, and takes it below `failed_below` where a link has failed.
    """

    def __init__(self, graph: Graph, room: Rooms, failed_below: int) -> None:
        self._graph, self._room, self._failed_below = graph, room, failed_below
        self._servers, self._capacity = graph.server_edges, np.maximum(graph.capacity, 1)
        self._search = Edges(graph, cost_by_flows=False)
        self._cost, self._open = self._search.cost, self._search.room

    def choose(self, src: int, bps: int, server_loads: Sequence[int] | None = None) -> Path | None:
        """`server_loads` stand in for those of the view, but not when it comes to having room."""
        fullness = self._fullness(bps)
        if server_loads is not None:
            fullness[self._servers] = (np.array(server_loads) + bps) / self._capacity[self._servers]
        return self._best(src, fullness, self._room >= bps)

    def nearest(self, src: int, bps: int) -> Path | None:
        """To any server that has room, by the fewest links."""
        return self._best(src, np.zeros(len(self._room)), self._room >= bps)

    def detour(self, path: Path, bps: int) -> Path | None:
        """To the same server, which holds the flow's state."""
        edges, usable = np.frombuffer(path, np.uint32), self._room >= bps
        usable[self._servers], usable[edges[-1]] = False, True
        return self._best(self._graph.tail[edges[0]], self._fullness(bps), usable)

    def appraise(self, path: Path, bps: int) -> tuple[float, float, int]:
        """How full its fullest link would be and that of the best choice, in percent; and its room.

        Either may be over 100. Both are NaN if the path crosses a failed link.
        """
        edges, fullness = np.frombuffer(path, np.uint32), self._fullness(bps)
        if (room := int(self._room[edges].min())) < self._failed_below:
            return math.nan, math.nan, room
        best = self._best(self._graph.tail[edges[0]], fullness, self._room >= self._failed_below)
        assert best
        return 100 * float(fullness[edges].max()), 100 * float(fullness[np.frombuffer(best, np.uint32)].max()), room

    def _fullness(self, bps: int) -> Shares:
        return (self._graph.capacity - self._room + bps) / self._capacity

    def _best(self, src: int, fullness: Shares, usable: Flags) -> Path | None:
        def within(limit: float) -> Path | None:
            self._open[:] = usable & (fullness <= limit)
            return self._search.cheapest(src, self._graph.service, 1)

        servers = fullness[self._servers]
        if not (candidates := servers[usable[self._servers]]).size:
            return None
        # No path has as many links as there are switches, so the order of the servers counts first.
        self._cost[self._servers] = 1 + self._graph.switches * np.sort(servers).searchsorted(servers)
        if path := within(least := candidates.min()):  # as nearly always: a server is the fullest link
            return path
        limits = np.unique(fullness[usable & (fullness > least)]).tolist()
        lowest = bisect_left(limits, True, key=lambda limit: within(limit) is not None)
        return within(limits[lowest]) if lowest < len(limits) else None
