"""Replays a history on the true state, and sets each decision beside the best one."""

from dataclasses import dataclass

import numpy as np

from controllers.routing.graph import Graph, Path, edges_of
from controllers.routing.operations import Admit, Flow, Reject, request_of
from controllers.routing.records import Decided
from controllers.routing.state import NetworkState
from testbed.plan.plan import Plan

NONE = -1


class Scores:
    """A column for each property, a row for each request."""

    def __init__(self, count: int) -> None:
        self.order = np.full(count, NONE)
        self.controller = np.full(count, NONE)
        self.ended_at_order = np.full(count, NONE)
        self.cost = np.full(count, np.nan)
        self.optimal_cost = np.full(count, np.nan)
        self.overbooked = np.zeros(count, np.bool_)
        self.path: list[Path] = [b""] * count
        self.reason = [""] * count


@dataclass(frozen=True)
class Replay:
    scores: Scores
    final: NetworkState


def replay(plan: Plan, decisions: list[Decided]) -> Replay:
    state = NetworkState(Graph(plan.cluster.wiring))
    scores = Scores(len(plan.requests))
    for order, decided in enumerate(decisions):
        op = decided.update.op
        request = request_of(op.id if isinstance(op, Reject) else op.flow.id)
        scores.order[request], scores.controller[request] = order, decided.update.origin
        if isinstance(op, Admit):
            _score(state, op.flow, scores, request)
        else:
            scores.reason[request] = op.reason
        if ended := state.apply(op):
            scores.ended_at_order[request_of(ended.id)] = order + 1
    return Replay(scores, state)


def _score(state: NetworkState, flow: Flow, scores: Scores, request: int) -> None:
    edges = edges_of(flow.path)
    cost, room = state.price(flow.path)
    best = state.cheapest(state.graph.tail[edges[0]], state.graph.head[edges[-1]], flow.bps)
    scores.path[request], scores.cost[request] = flow.path, cost
    if room < flow.bps:
        scores.overbooked[request] = True
    if best is not None:
        scores.optimal_cost[request] = cost if best == flow.path else state.price(best)[0]
