"""One view of the network: the live flows, and what they leave of each edge."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from numba import njit
from numpy.typing import NDArray

from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.costs import EdgeCost, LinkLoad, load_cost
from testbed_controllers.routing.draws import draw
from testbed_controllers.routing.graph import Graph, Path, edges_of
from testbed_controllers.routing.least_full import LeastFull
from testbed_controllers.routing.operations import Admit, End, Flow, Move, Operation, SetLink
from testbed_controllers.routing.search import PathSearch

# Taken from the room of a failed link's edges, so that the search needs no second test.
_DOWN = 2**60
_NO_FLOW = Flow(-1, 0, b"", 0, 0)


class NetworkState:
    """An edge costs its live flows plus one, unless the user has a cost of their own.

    A path to a server costs the fullness of its fullest link instead.
    """

    def __init__(self, graph: Graph, evict_above: float = 0.8, own_cost: EdgeCost | None = None) -> None:
        self.graph = graph
        self.flows: list[Flow] = []
        self.down: set[int] = set()  # links
        self.crowded_edges = 0
        self._room = graph.capacity.copy()
        self._flows_plus_one = np.ones(len(graph.capacity))
        self._own_cost = own_cost
        self._cost = self._flows_plus_one.copy() if own_cost else self._flows_plus_one
        self._slot: dict[int, int] = {}
        self._link_news: dict[int, tuple[float, bool]] = {}
        self._crowded_below = graph.capacity - np.round(graph.capacity * evict_above).astype(np.int64)
        self._search = PathSearch(graph, self._cost, self._room)
        self.least_full = LeastFull(graph, self._room, -_DOWN // 2) if graph.link_edges < len(graph.tail) else None
        if own_cost:
            self._ask_costs(own_cost, range(len(graph.capacity)))

    @classmethod
    def at_start(cls, config: ClusterConfig) -> "NetworkState":
        state = cls(Graph(config.wiring), config.evict_above, load_cost(config.cost))
        for flow in config.preload:
            state.apply(Admit(flow))
        return state

    def flow(self, flow_id: int) -> Flow | None:
        slot = self._slot.get(flow_id)
        return None if slot is None else self.flows[slot]

    def load(self, edge: int) -> int:
        return int(self.graph.capacity[edge] - self._room[edge]) - _DOWN * (edge // 2 in self.down)

    def server_loads(self) -> list[int]:
        servers = self.graph.server_edges
        loads: list[int] = (self.graph.capacity[servers] - self._room[servers]).tolist()
        return loads

    def cheapest(self, src: int, dst: int, bps: int) -> Path | None:
        if self.least_full and dst == self.graph.service:
            return self.least_full.choose(src, bps)
        return self._search.cheapest(src, dst, bps)

    def detour(self, flow: Flow) -> Path | None:
        """The cheapest path for a live flow, were its own reservation lifted."""
        with self.without(flow):
            if self.least_full and self.graph.server_of(flow.path) is not None:
                return self.least_full.detour(flow.path, flow.bps)
            return self.cheapest(*self.graph.ends(flow.path), flow.bps)

    @contextmanager
    def without(self, flow: Flow) -> Iterator[None]:
        """Lifts a flow's reservation for a while, if it has one."""
        held = self.flow(flow.id) or _NO_FLOW
        self._swap(_NO_FLOW, held)
        yield
        self._swap(held, _NO_FLOW)

    def price(self, path: Path) -> tuple[float, int]:
        """A path's cost, and the room on its fullest edge."""
        return self._search.price(path)

    def appraise(self, flow: Flow) -> tuple[float, float, int]:
        """For a flow not yet reserved: its path's cost, the cheapest feasible cost or NaN, and its path's room."""
        if self.least_full and self.graph.server_of(flow.path) is not None:
            return self.least_full.appraise(flow.path, flow.bps)
        return self._search.appraise(flow.path, flow.bps)

    def is_cut(self, flow: Flow) -> bool:
        return self.price(flow.path)[1] < -_DOWN // 2

    def is_news(self, change: SetLink) -> bool:
        return change.up == (change.link in self.down) and self._is_later(change)

    def change_of(self, link: int, up: bool, now: float) -> SetLink:
        """It follows every change that we know of, whatever our clock says."""
        last_at, _ = self._link_news.get(link, (-math.inf, True))
        return SetLink(link, up, max(now, math.nextafter(last_at, math.inf)))

    def victim(self, draw: float) -> int | None:
        """The flow that a new one evicts: any live flow, while any edge is above the threshold."""
        return self.flows[int(draw * len(self.flows))].id if self.crowded_edges else None

    def apply(self, op: Operation) -> Flow | None:
        """Apply an operation, and return the reservation that it ended or replaced."""
        if isinstance(op, Admit):
            return self._add(op.flow, op.evicts)
        if isinstance(op, End):
            return self._remove(op.id)
        if isinstance(op, Move):
            return self._move(op.flow)
        if isinstance(op, SetLink) and self._is_later(op):
            self._set_link(op)
        return None

    def digest(self) -> str:
        """Equal for equal views, in whatever order they were reached."""
        digest = hashlib.blake2b(self._room.tobytes() + self._flows_plus_one.tobytes(), digest_size=8)
        for flow in sorted(self.flows, key=lambda flow: flow.id):
            digest.update(flow.id.to_bytes(8) + flow.path)
        return digest.hexdigest()

    def _add(self, flow: Flow, evicts: int | None = None) -> Flow | None:
        if flow.id in self._slot:  # a flow that was admitted twice is for the invariants to report
            self._remove(flow.id)
        self._slot[flow.id] = len(self.flows)
        self.flows.append(flow)
        ended = None if evicts is None else self._unlist(evicts)
        self._swap(flow, ended or _NO_FLOW)
        return ended

    def _remove(self, flow_id: int) -> Flow | None:
        if ended := self._unlist(flow_id):
            self._swap(_NO_FLOW, ended)
        return ended

    def _unlist(self, flow_id: int) -> Flow | None:
        slot = self._slot.pop(flow_id, None)
        if slot is None:  # two controllers ended it
            return None
        flow, last = self.flows[slot], self.flows.pop()
        if last is not flow:
            self.flows[slot], self._slot[last.id] = last, slot
        return flow

    def _move(self, flow: Flow) -> Flow | None:
        before = self.flow(flow.id)
        if before is None or (flow.moves, flow.origin) <= (before.moves, before.origin):
            return None
        self._remove(flow.id)
        self._add(flow)
        return before

    def _is_later(self, change: SetLink) -> bool:
        return (change.observed_at, change.up) > self._link_news.get(change.link, (-math.inf, True))

    def _set_link(self, change: SetLink) -> None:
        self._link_news[change.link] = change.observed_at, change.up
        if change.up == (change.link in self.down):
            self.down ^= {change.link}
            for array in (self._room, self._crowded_below):
                array[2 * change.link : 2 * change.link + 2] += _DOWN if change.up else -_DOWN

    def _swap(self, new: Flow, old: Flow) -> None:
        """Both at once, since most flows evict one, and calling compiled code costs more than its work."""
        self.crowded_edges += _swap(
            new.path, new.bps, old.path, old.bps, self._flows_plus_one, self._room, self._crowded_below
        )
        if self._own_cost:
            self._ask_costs(self._own_cost, edges_of(new.path + old.path))

    def _ask_costs(self, own_cost: EdgeCost, edges: Iterable[int]) -> None:
        graph = self.graph
        for edge in edges:
            ends = f"s{graph.tail[edge] + 1}", f"s{graph.head[edge] + 1}"
            flows, capacity = int(self._flows_plus_one[edge]) - 1, int(graph.capacity[edge])
            self._cost[edge] = own_cost(LinkLoad(*ends, flows, self.load(edge) / 1e6, capacity / 1e6))


def warm_up(graph: Graph) -> None:
    """Load the compiled code now, so that the first request does not pay for it."""
    state = NetworkState(graph)
    path = state.cheapest(graph.tail[0], graph.head[0], 0)
    assert path is not None
    state.price(path)
    draw(0, 0, 1)
    state.appraise(Flow(0, 0, path, 0, 0))
    state.apply(Admit(Flow(0, 0, path, 0, 0)))


@njit(cache=True)
def _swap(
    new: Path,
    new_bps: int,
    old: Path,
    old_bps: int,
    cost: NDArray[np.float64],
    room: NDArray[np.int64],
    crowded_below: NDArray[np.int64],
) -> int:
    """Reserves one path and frees another. Returns the change in the number of crowded edges."""
    change = 0
    for path, bps, flows in ((new, new_bps, 1), (old, -old_bps, -1)):
        for edge in np.frombuffer(path, np.uint32):
            change -= room[edge] < crowded_below[edge]
            room[edge] -= bps
            cost[edge] += flows
            change += room[edge] < crowded_below[edge]
    return change
