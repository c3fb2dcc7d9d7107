"""One view of the network: the live flows, and what they leave of each edge."""

import hashlib
from random import Random

import numpy as np
from numba import njit
from numpy.typing import NDArray

from controllers.routing.graph import Graph, Path
from controllers.routing.operations import Admit, Flow, Operation
from controllers.routing.search import PathSearch


class NetworkState:
    """An edge costs its live flows plus one."""

    def __init__(self, graph: Graph, evict_above: float = 0.8) -> None:
        self.graph = graph
        self.flows: list[Flow] = []
        self.room = graph.capacity.copy()
        self.cost = np.ones(len(graph.capacity))
        self.crowded_edges = 0
        self._slot: dict[int, int] = {}
        self._crowded_below = graph.capacity - np.round(graph.capacity * evict_above).astype(np.int64)
        self._search = PathSearch(graph)

    def flow(self, flow_id: int) -> Flow | None:
        slot = self._slot.get(flow_id)
        return None if slot is None else self.flows[slot]

    def cheapest(self, src: int, dst: int, bps: int) -> Path | None:
        return self._search.cheapest(self.cost, self.room, src, dst, bps)

    def price(self, path: Path) -> tuple[float, int]:
        """A path's cost, and the room on its fullest edge."""
        return _price(path, self.cost, self.room)

    def victim(self, random: Random) -> int | None:
        """The flow that a new one evicts: any live flow, while any edge is above the threshold."""
        return self.flows[int(random.random() * len(self.flows))].id if self.crowded_edges else None

    def apply(self, op: Operation) -> Flow | None:
        """Apply an operation, and return the reservation that it ended."""
        if isinstance(op, Admit):
            self._add(op.flow)
            return None if op.evicts is None else self._remove(op.evicts)
        return None

    def digest(self) -> str:
        """Equal for equal views, in whatever order they were reached."""
        digest = hashlib.blake2b(self.room.tobytes() + self.cost.tobytes(), digest_size=8)
        for flow in sorted(self.flows, key=lambda flow: flow.id):
            digest.update(flow.id.to_bytes(8) + flow.path)
        return digest.hexdigest()

    def _add(self, flow: Flow) -> None:
        self._slot[flow.id] = len(self.flows)
        self.flows.append(flow)
        self._reserve(flow, 1)

    def _remove(self, flow_id: int) -> Flow | None:
        slot = self._slot.pop(flow_id, None)
        if slot is None:  # two controllers ended it
            return None
        flow, last = self.flows[slot], self.flows.pop()
        if last is not flow:
            self.flows[slot], self._slot[last.id] = last, slot
        self._reserve(flow, -1)
        return flow

    def _reserve(self, flow: Flow, sign: int) -> None:
        self.crowded_edges += _reserve(flow.path, flow.bps, sign, self.cost, self.room, self._crowded_below)


def warm_up(graph: Graph) -> None:
    """Load the compiled code now, so that the first request does not pay for it."""
    state = NetworkState(graph)
    path = state.cheapest(graph.tail[0], graph.head[0], 0)
    assert path is not None
    state.price(path)
    state.apply(Admit(Flow(0, 0, path, 0, 0)))


@njit(cache=True)
def _reserve(
    path: Path,
    bps: int,
    sign: int,
    cost: NDArray[np.float64],
    room: NDArray[np.int64],
    crowded_below: NDArray[np.int64],
) -> int:
    """Returns the change in the number of crowded edges."""
    change = 0
    for edge in np.frombuffer(path, np.int32):
        change -= room[edge] < crowded_below[edge]
        room[edge] -= sign * bps
        cost[edge] += sign
        change += room[edge] < crowded_below[edge]
    return change


@njit(cache=True)
def _price(path: Path, cost: NDArray[np.float64], room: NDArray[np.int64]) -> tuple[float, int]:
    total, least = 0.0, np.iinfo(np.int64).max
    for edge in np.frombuffer(path, np.int32):
        total += cost[edge]
        least = min(least, room[edge])
    return total, least
