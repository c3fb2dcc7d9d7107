"""Admission and eviction: the application that the consistency core replicates."""

from collections.abc import Sequence
from random import Random

from msgspec import Struct

from controllers.consistency.versions import Update
from controllers.routing.config import ClusterConfig
from controllers.routing.graph import Graph, edges_of
from controllers.routing.operations import Admit, Flow, Operation, Reject, Request
from controllers.routing.state import NetworkState


class Decision(Struct, frozen=True, gc=False):
    """An update for the driver to record and carry out on the switches."""

    update: Update[Operation]
    ended: Flow | None


class Router:
    def __init__(self, me: int, config: ClusterConfig) -> None:
        self.state = NetworkState(Graph(config.wiring), config.evict_above)
        self.decisions: list[Decision] = []
        self._me = me
        self._random = Random(f"victims {config.consistency.seed} {me}")

    def decide(self, request: Request, origin: int, seq: int, now: float) -> Operation | None:
        path = self.state.cheapest(request.src, request.dst, request.bps)
        if path is None:
            return Reject(request.id, "no_room")
        return Admit(Flow(request.id, request.bps, path, origin, seq), self.state.victim(self._random))

    def apply(self, update: Update[Operation]) -> None:
        ended = self.state.apply(update.op)
        if update.origin == self._me:
            self.decisions.append(Decision(update, ended))

    def keys(self, op: Operation) -> Sequence[int]:
        return edges_of(op.flow.path) if isinstance(op, Admit) else ()
