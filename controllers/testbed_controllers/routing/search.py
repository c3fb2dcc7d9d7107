"""The bandwidth-constrained cheapest path, compiled: it is the hot spot of simulation and scoring."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from testbed_controllers.routing.graph import Graph, Path

# Unsigned, or compiled code tests every index for counting from the end.
Indices = NDArray[np.uint32]
Costs = NDArray[np.float64]
Rooms = NDArray[np.int64]


class PathSearch:
    """A label-correcting search from both ends, over the edges that have room. Exact for any positive costs.

    Routing by load keeps neighbouring costs alike, so a plain queue visits few switches twice, at a fraction
    of the price of Dijkstra's heap. Nothing is remembered between searches: equal inputs give the same path,
    which replicas that decide from one log rely on.

    `cost` and `room` are by edge. Their owner changes them in place.
    """

    def __init__(self, graph: Graph, cost: Costs, room: Rooms) -> None:
        first = np.cumsum([0, *np.bincount(graph.tail, minlength=graph.switches)]).astype(np.uint32)
        leaving = np.argsort(graph.tail, kind="stable").astype(np.uint32)
        self._network = first, leaving, np.array(graph.head, np.uint32), cost, room
        self._cost, self._room = cost, room
        self._found = np.empty(len(first) - 1, np.int32)
        self._found_bytes = self._found.data

    def cheapest(self, src: int, dst: int, bps: int) -> Path | None:
        return self._found_bytes[: _search(*self._network, self._found, src, dst, bps)].tobytes() or None

    def price(self, path: Path) -> tuple[float, int]:
        """A path's cost, and the room on its fullest edge."""
        return _price(path, self._cost, self._room)

    def appraise(self, path: Path, bps: int) -> tuple[float, float, int]:
        """A path's cost, the cheapest feasible cost between its ends or NaN, and its room."""
        return _appraise(*self._network, self._found, path, bps)


@njit(cache=True)
def _search(
    first: Indices,
    leaving: Indices,
    head: Indices,
    cost: Costs,
    room: Rooms,
    found: NDArray[np.int32],
    src: int,
    dst: int,
    bps: int,
) -> int:
    """Write the path's edges to `found` and return their number: 0 if there is no path.

    Side 0 searches from `src` along the edges, and side 1 from `dst` against them, a wave at a time.
    """
    size = len(found)
    distances, vias = np.full((2, size), np.inf), np.empty((2, size), np.uint32)
    queued = np.zeros((2, size), np.bool_)
    waves, counts = np.empty((2, 2, size + 1), np.uint32), np.ones(2, np.int64)
    distances[0, src], distances[1, dst], waves[0, 0, 0], waves[0, 1, 0] = 0.0, 0.0, src, dst
    best, middle, turn = np.inf, src, 0
    while counts[0] or counts[1]:
        for side in range(2):
            near, far, via, waiting = distances[side], distances[1 - side], vias[side], queued[side]
            wave, next_wave, added = waves[turn, side], waves[1 - turn, side], 0
            for index in range(counts[side]):
                node = wave[index]
                reached, waiting[node] = near[node], False
                if reached + far[node] < best:
                    best, middle = reached + far[node], node
                if reached > best / 2:  # the other side covers the rest of any cheaper path
                    continue
                for slot in range(first[node], first[node + np.uint32(1)]):
                    to, edge = head[leaving[slot]], leaving[slot] ^ np.uint32(side)
                    if reached + cost[edge] < near[to] and room[edge] >= bps:
                        near[to], via[to], next_wave[added] = reached + cost[edge], edge, to
                        added += not waiting[to]
                        waiting[to] = True
            counts[side] = added
        turn = 1 - turn
    return _join(head, distances, vias, found, src, dst, middle) if best < np.inf else 0


@njit(cache=True)
def _join(
    head: Indices, distances: Costs, vias: Indices, found: NDArray[np.int32], src: int, dst: int, middle: int
) -> int:
    """Trace both halves from the switch where they meet."""
    best, node, length = distances[0, middle] + distances[1, middle], middle, 0
    while node != src:
        found[length] = vias[0, node]
        node, length = head[vias[0, node] ^ 1], length + 1
        # Costs too small to change a sum can make the halves overlap. Meeting as early as possible leaves no loop.
        if distances[0, node] + distances[1, node] <= best:
            middle, length = node, 0
    for index in range(length // 2):
        found[index], found[length - 1 - index] = found[length - 1 - index], found[index]
    while middle != dst:
        found[length] = vias[1, middle]
        middle, length = head[vias[1, middle]], length + 1
    return length


@njit(cache=True)
def _price(path: Path, cost: Costs, room: Rooms) -> tuple[float, int]:
    total, least = 0.0, np.iinfo(np.int64).max
    for edge in np.frombuffer(path, np.uint32):
        total += cost[edge]
        least = min(least, room[edge])
    return total, least


@njit(cache=True)
def _appraise(
    first: Indices,
    leaving: Indices,
    head: Indices,
    cost: Costs,
    room: Rooms,
    found: NDArray[np.int32],
    path: Path,
    bps: int,
) -> tuple[float, float, int]:
    edges = np.frombuffer(path, np.uint32)
    src, dst = head[edges[0] ^ 1] + 0, head[edges[-1]] + 0  # widened, or the search is compiled twice
    length = _search(first, leaving, head, cost, room, found, src, dst, bps)
    optimal = 0.0 if length else np.nan
    for edge in found[:length]:
        optimal += cost[edge]
    taken, least = _price(path, cost, room)
    # A user's costs need not be whole, and two equal paths may then differ by rounding.
    return taken, taken if abs(optimal - taken) <= 1e-12 * taken else optimal, least
