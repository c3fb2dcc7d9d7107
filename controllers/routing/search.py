"""The bandwidth-constrained cheapest path, compiled: it is the hot spot of simulation and scoring."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from controllers.routing.graph import Graph, Path


class PathSearch:
    """Dijkstra's algorithm over the edges that have room. Equal inputs give the same path."""

    def __init__(self, graph: Graph) -> None:
        self._first = np.cumsum([0, *map(len, graph.leaving)]).astype(np.int32)
        self._leaving = np.array([edge for edges in graph.leaving for edge in edges], np.int32)
        self._head = np.array(graph.head, np.int32)
        self._found = np.empty(graph.switches, np.int32)

    def cheapest(self, cost: NDArray[np.float64], room: NDArray[np.int64], src: int, dst: int, bps: int) -> Path | None:
        length = _dijkstra(self._first, self._leaving, self._head, cost, room, src, dst, bps, self._found)
        return self._found[:length][::-1].tobytes() if length else None


@njit(cache=True)
def _dijkstra(
    first: NDArray[np.int32],
    leaving: NDArray[np.int32],
    head: NDArray[np.int32],
    cost: NDArray[np.float64],
    room: NDArray[np.int64],
    src: int,
    dst: int,
    bps: int,
    found: NDArray[np.int32],
) -> int:
    """Write the path's edges to `found`, last first, and return their number: 0 if there is no path."""
    distance = np.full(len(found), np.inf)
    via = np.empty(len(found), np.int32)
    keys = np.empty(len(head) + 1, np.float64)
    nodes = np.empty(len(head) + 1, np.int32)
    distance[src], keys[0], nodes[0], size = 0.0, 0.0, src, 1
    while size:
        reached, node = keys[0], nodes[0]
        if node == dst:
            length = 0
            while node != src:
                found[length] = via[node]
                node = head[via[node] ^ 1]
                length += 1
            return length
        size -= 1
        _sift_down(keys, nodes, size)
        if reached > distance[node]:
            continue
        for slot in range(first[node], first[node + 1]):
            edge = leaving[slot]
            further = reached + cost[edge]
            if further < distance[head[edge]] and room[edge] >= bps:
                distance[head[edge]], via[head[edge]] = further, edge
                _sift_up(keys, nodes, size, further, head[edge])
                size += 1
    return 0


@njit(cache=True, inline="always")
def _sift_up(keys: NDArray[np.float64], nodes: NDArray[np.int32], at: int, key: float, node: int) -> None:
    while at and keys[(at - 1) >> 1] > key:
        keys[at], nodes[at] = keys[(at - 1) >> 1], nodes[(at - 1) >> 1]
        at = (at - 1) >> 1
    keys[at], nodes[at] = key, node


@njit(cache=True, inline="always")
def _sift_down(keys: NDArray[np.float64], nodes: NDArray[np.int32], size: int) -> None:
    """Refill the heap's root with the item that was last, at index `size`."""
    key, node, at, child = keys[size], nodes[size], 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[at], nodes[at] = keys[child], nodes[child]
        at, child = child, 2 * child + 1
    keys[at], nodes[at] = key, node
