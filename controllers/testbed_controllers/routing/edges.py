"""Each edge's cost and room, and the cheapest path over the edges that have room."""

import ctypes

import numpy as np

from testbed_controllers.routing.compiled.layout import APPRAISE, HEADER, PRICE, SEARCH, SETTLE, SWAP, Arrays
from testbed_controllers.routing.compiled.loading import compiled
from testbed_controllers.routing.graph import Graph, Path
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
        commands, self._waiting = self._waiting, []
        commands.append(question)
        return self._obey(self._addresses, b"".join(commands))
