"""The load balancer's search: the server and the path whose fullest link is least full."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from testbed_controllers.routing.compiled.layout import Rooms
from testbed_controllers.routing.edges import Edges
from testbed_controllers.routing.graph import Graph, Path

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
