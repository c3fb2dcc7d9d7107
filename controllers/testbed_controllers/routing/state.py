"""One view of the network: the live flows, and what they leave of each edge."""

import hashlib
import math
from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from testbed_controllers.plugins import Plugin
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.graph import Graph, Path, edges_of
from testbed_controllers.routing.operations import Admit, End, Flow, Move, Operation, SetLink
from testbed_controllers.routing.search import Edges, LeastFull


class LinkLoad(NamedTuple):
    """One direction of a link, in the view of whoever is searching."""

    src: str
    dst: str
    flows: int
    load_mbps: float
    capacity_mbps: float


EdgeCost = Callable[[LinkLoad], float]
_MOST = 1e300  # so that the sum over a run's paths is finite too


def load_cost(plugin: Plugin | None) -> EdgeCost | None:
    return plugin.method("cost", _a_cost) if plugin else None


def _a_cost(value: Any) -> float:
    if isinstance(value, str) or not 0 < value <= _MOST:
        raise ValueError(f"a cost must be finite and above zero, and at most {_MOST:g}")
    return float(value)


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
        self.origins = array("i")  # of those flows
        self.down: set[int] = set()  # links
        self._edges = edges = Edges(graph, cost_by_flows=not own_cost)
        edges.crowded_below[:] = graph.capacity - np.round(graph.capacity * evict_above).astype(np.int64)
        self._own_cost = own_cost
        self._slot: dict[int | None, int] = {}
        self._link_news: dict[int, tuple[float, bool]] = {}
        self.least_full = LeastFull(graph, edges.room, -_DOWN // 2) if graph.link_edges < len(graph.tail) else None
        self._swap = self._swap_at_once if own_cost or self.least_full else edges.swap  # those two read the arrays
        if own_cost:
            self._ask_costs(own_cost, range(len(graph.capacity)))

    @classmethod
    def at_start(cls, config: ClusterConfig) -> "NetworkState":
        state = cls(Graph(config.wiring), config.evict_above, load_cost(config.cost))
        for flow in config.preload:
            state.apply(Admit(flow))
        return state

    @property
    def crowded_edges(self) -> int:
        return self._edges.crowded

    def flow(self, flow_id: int | None) -> Flow | None:
        slot = self._slot.get(flow_id)
        return None if slot is None else self.flows[slot]

    def load(self, edge: int) -> int:
        self._edges.settle()
        return int(self.graph.capacity[edge] - self._edges.room[edge]) - _DOWN * (edge // 2 in self.down)

    def server_loads(self) -> list[int]:
        servers = self.graph.server_edges
        loads: list[int] = (self.graph.capacity[servers] - self._edges.room[servers]).tolist()
        return loads

    def cheapest(self, src: int, dst: int, bps: int) -> Path | None:
        if self.least_full and dst == self.graph.service:
            return self.least_full.choose(src, bps)
        return self._edges.cheapest(src, dst, bps)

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
        return self._edges.price(path)

    def appraise(self, flow: Flow) -> tuple[float, float, int]:
        """For a flow not yet reserved: its path's cost, the cheapest feasible cost or NaN, and its path's room."""
        if self.least_full and self.graph.server_of(flow.path) is not None:
            return self.least_full.appraise(flow.path, flow.bps)
        return self._edges.appraise(flow.path, flow.bps)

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
        self._edges.settle()
        digest = hashlib.blake2b(self._edges.room.tobytes() + self._edges.flows_plus_one.tobytes(), digest_size=8)
        for flow in sorted(self.flows, key=lambda flow: flow.id):
            digest.update(flow.id.to_bytes(8) + flow.path)
        return digest.hexdigest()

    def _add(self, flow: Flow, evicts: int | None = None) -> Flow | None:
        if flow.id in self._slot:  # a flow that was admitted twice is for the invariants to report
            self._remove(flow.id)
        if (slot := self._slot.pop(evicts, None)) is None:
            ended, self._slot[flow.id] = None, len(self.flows)
            self.flows.append(flow)
            self.origins.append(flow.origin)
        else:
            ended = self.flows[slot]
            self._slot[flow.id], self.flows[slot], self.origins[slot] = slot, flow, flow.origin
        self._swap(flow, ended or _NO_FLOW)
        return ended

    def _remove(self, flow_id: int) -> Flow | None:
        slot = self._slot.pop(flow_id, None)
        if slot is None:  # two controllers ended it
            return None
        ended, last, origin = self.flows[slot], self.flows.pop(), self.origins.pop()
        if last is not ended:
            self._slot[last.id], self.flows[slot], self.origins[slot] = slot, last, origin
        self._swap(_NO_FLOW, ended)
        return ended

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
            self._edges.settle()
            for rooms in (self._edges.room, self._edges.crowded_below):
                rooms[2 * change.link : 2 * change.link + 2] += _DOWN if change.up else -_DOWN

    def _swap_at_once(self, new: Flow, old: Flow) -> None:
        self._edges.swap(new, old)
        self._edges.settle()
        if self._own_cost:
            self._ask_costs(self._own_cost, edges_of(new.path + old.path))

    def _ask_costs(self, own_cost: EdgeCost, edges: Iterable[int]) -> None:
        graph = self.graph
        for edge in edges:
            ends = f"s{graph.tail[edge] + 1}", f"s{graph.head[edge] + 1}"
            flows, capacity = int(self._edges.flows_plus_one[edge]) - 1, int(graph.capacity[edge])
            self._edges.cost[edge] = own_cost(LinkLoad(*ends, flows, self.load(edge) / 1e6, capacity / 1e6))
