"""The load balancer's two policies, after Levin et al., "Logically Centralized?" (2012)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from testbed_controllers.routing.graph import Path
from testbed_controllers.routing.operations import Admit, Flow, Move, Operation
from testbed_controllers.routing.state import NetworkState


def imbalance(loads: ArrayLike, capacities: ArrayLike) -> NDArray[np.float64]:
    """The root of the summed squared deviations from loads in proportion to the capacities. Of each row of loads."""
    loads, capacities = np.asarray(loads, float), np.asarray(capacities, float)
    balanced = loads.sum(axis=-1, keepdims=True) * capacities / capacities.sum()
    return np.asarray(np.linalg.norm(loads - balanced, axis=-1))


class Balancer:
    """A trusting controller goes by its view. A cautious one keeps what it has seen itself apart from what its peers
    have told it. That is stale, so it only shows whether there is anything to even out.

    Either takes a poll's word for a server's load over its view's.
    """

    def __init__(self, me: int, state: NetworkState, cautious: bool) -> None:
        assert state.least_full
        self._me, self._state, self._search, self._cautious = me, state, state.least_full, cautious
        self._capacities: list[int] = state.graph.capacity[state.graph.server_edges].tolist()
        self._own = [0] * len(self._capacities)  # the load of the flows that we have placed
        self._heard = state.server_loads()  # in our view, when a peer last told us anything
        self._polled: dict[int, int] = {}  # by server: the load of our peers' flows, in its switch's table
        for flow in state.flows:
            self._count(flow, 1)

    def choose(self, src: int, bps: int) -> Path | None:
        unpolled = self._own if self._cautious else self._state.server_loads()
        loads = [own + self._polled[i] if i in self._polled else unpolled[i] for i, own in enumerate(self._own)]
        if self._cautious and self._seem_level(loads):
            return self._search.nearest(src, bps)
        return self._search.choose(src, bps, loads)

    def applied(self, origin: int, op: Operation, ended: Flow | None) -> None:
        if isinstance(op, Admit) or (isinstance(op, Move) and ended):
            self._count(op.flow, 1)
        if ended:
            self._count(ended, -1)
        if self._cautious and origin != self._me:
            self._heard = self._state.server_loads()

    def polled(self, server: int, peers_bps: int | None) -> None:
        """None if its switch is not ours to poll, or cannot be reached."""
        if peers_bps is None:
            self._polled.pop(server, None)
        else:
            self._polled[server] = peers_bps

    def _seem_level(self, seen: list[int]) -> bool:
        loads = (load if i in self._polled else max(load, self._heard[i]) for i, load in enumerate(seen))
        return len({load / capacity for load, capacity in zip(loads, self._capacities, strict=True)}) == 1

    def _count(self, flow: Flow, sign: int) -> None:
        if flow.origin == self._me and (server := self._state.graph.server_of(flow.path)) is not None:
            self._own[server] += sign * flow.bps
