"""The bandwidth-constrained cheapest path, compiled: it is the hot spot of simulation and scoring."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from controllers.routing.graph import Graph, Path


class PathSearch:
    """A label-correcting search over the edges that have room, exact for any positive costs.

    Routing by load keeps neighbouring costs alike, so a plain queue visits nearly every switch once, at a
    fraction of the price of Dijkstra's heap. Nothing is remembered between searches: equal inputs give the
    same path, which replicas that decide from one log rely on.
    """

    def __init__(self, graph: Graph) -> None:
        # Unsigned, or compiled code tests every index for counting from the end.
        self._first = np.cumsum([0, *map(len, graph.leaving)]).astype(np.uint32)
        self._leaving = np.array([edge for edges in graph.leaving for edge in edges], np.uint32)
        self._head = np.array(graph.head, np.uint32)
        self._found = np.empty(graph.switches, np.int32)
        self._found_bytes = self._found.data

    def cheapest(self, cost: NDArray[np.float64], room: NDArray[np.int64], src: int, dst: int, bps: int) -> Path | None:
        start = _search(self._first, self._leaving, self._head, cost, room, src, dst, bps, self._found)
        return self._found_bytes[start:].tobytes() or None


@njit(cache=True)
def _search(
    first: NDArray[np.uint32],
    leaving: NDArray[np.uint32],
    head: NDArray[np.uint32],
    cost: NDArray[np.float64],
    room: NDArray[np.int64],
    src: int,
    dst: int,
    bps: int,
    found: NDArray[np.int32],
) -> int:
    """Write the path's edges to the end of `found`, and return where they start."""
    size, one = len(found), np.uint32(1)
    distance = np.full(size, np.inf)
    via = np.empty(size, np.uint32)
    queued = np.zeros(size, np.bool_)
    wave, next_wave = np.empty(size + 1, np.uint32), np.empty(size + 1, np.uint32)
    distance[src], wave[0], count = 0.0, src, np.uint64(1)
    while count:
        added = np.uint64(0)
        for index in range(count):
            node = wave[index]
            reached, queued[node] = distance[node], False
            if reached >= distance[dst]:
                continue
            for slot in range(first[node], first[node + one]):
                edge = leaving[slot]
                to, further = head[edge], reached + cost[edge]
                # No branch here: whether an edge helps is close to a coin toss, and a wrong guess costs more.
                known, was_queued = distance[to], queued[to]
                better = (further < known) & (room[edge] >= bps)
                distance[to] = further if better else known
                via[to] ^= (via[to] ^ edge) * better
                next_wave[added], queued[to] = to, was_queued | better
                added += np.uint64(better > was_queued)
        wave, next_wave, count = next_wave, wave, added
    start, switch = size, dst
    while switch != src and distance[dst] < np.inf:
        start -= 1
        found[start] = via[switch]
        switch = head[via[switch] ^ 1]
    return start
