"""Replays a history on the true state, and sets each decision beside the best one."""

import heapq
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from testbed.analysis.history import History
from testbed.plan.faults import OF_THE_NETWORK, Fault
from testbed.plan.plan import Plan
from testbed_controllers.routing.graph import Path, edges_of
from testbed_controllers.routing.operations import (
    Admit,
    End,
    Flow,
    Move,
    Reject,
    SetLink,
    attempt_of,
    flow_id,
    request_of,
)
from testbed_controllers.routing.records import Applied
from testbed_controllers.routing.state import NetworkState

NONE = -1
_MOST_KEPT = {False: 200, True: 100}  # of the most suboptimal decisions, and of those that overbooked the most


class Scores:
    """A column for each property, a row for each request."""

    def __init__(self, count: int) -> None:
        self.order = np.full(count, NONE)
        self.controller = np.full(count, NONE)
        self.ended_at_order = np.full(count, NONE)
        self.cost = np.full(count, np.nan)
        self.optimal_cost = np.full(count, np.nan)
        self.live_flows = np.full(count, np.nan)  # just after its decision
        self.overbooked = np.zeros(count, np.bool_)
        self.over_failed_link = np.zeros(count, np.bool_)
        self.decisions = np.zeros(count, np.int32)
        self.path: list[Path] = [b""] * count
        self.reason = [""] * count
        self.ended_by = [""] * count


class Change(NamedTuple):
    """A change to the true state that no request's row shows."""

    at_order: int  # the first order for which it counts
    at: float
    kind: str
    subject: Flow | int  # a flow, or a link


class Replay:
    """A request's row shows the try that its host got an answer to, or else its last."""

    def __init__(self, plan: Plan, history: History) -> None:
        self.updates = history.serialised(by_log=plan.cluster.consistency.model == "strong")
        self.final = NetworkState.at_start(plan.cluster)
        self.scores = Scores(len(plan.requests))
        self.changes = [Change(0, 0.0, "reserve", flow) for flow in plan.cluster.preload]
        self.overbookings: list[tuple[int, float]] = []  # every flow that was placed where there was no room
        self.endings: Counter[str] = Counter()  # by their reason, of all flows: those with no row too
        self.dropped_at: list[float] = []  # each time that a live flow could be given no new path
        self.idle_evictions = 0  # of flows that had ended already
        self.cut: dict[Fault, list[int]] = {}  # the live flows over each link or switch when it failed
        # The load balancer's: at the start, and each time that they changed.
        self.server_loads = [(0.0, self.final.server_loads())]
        self._worst: dict[bool, list[tuple[float, int, Path]]] = {False: [], True: []}  # heaps, as in _MOST_KEPT
        self._warmup = plan.requests.warmup
        self._shown = self._shown_tries(history)
        self._order = 0
        failures = [fault for fault in reversed(plan.faults) if fault.kind in OF_THE_NETWORK]
        for applied in self.updates:
            while failures and failures[-1].at_s <= applied.at:
                self._count_cut(failures.pop())
            self._step(applied)
            if plan.topology.servers and (loads := self.final.server_loads()) != self.server_loads[-1][1]:
                self.server_loads.append((applied.at, loads))
        for fault in failures:
            self._count_cut(fault)
        refused = set(history.observed.only_refused.nonzero()[0].tolist())
        self.outlived_refusal = [flow.id for flow in self.final.flows if request_of(flow.id) in refused]
        for event in history.events:  # refusals that are no decision
            request = int(event.details["request"]) if event.kind in ("refused", "setup_failed") else NONE
            if 0 <= request < len(plan.requests) and not history.observed.copies[request]:
                self.scores.reason[request] = str(event.details.get("reason", "setup_failed"))

    @property
    def best_paths(self) -> dict[int, Path]:
        """For the worst decisions, by request. Empty where no path had room."""
        return dict(sorted((request, path) for kept in self._worst.values() for _, request, path in kept))

    def _shown_tries(self, history: History) -> set[int]:
        answered, shown = history.observed.answered_try.tolist(), dict[int, int]()
        for applied in self.updates:
            if isinstance(op := applied.update.op, Admit | Reject):
                flow = op.id if isinstance(op, Reject) else op.flow.id
                if (request := request_of(flow)) < len(answered):
                    self.scores.decisions[request] += 1
                    if shown.get(request) != flow_id(request, max(answered[request], 0)) or answered[request] < 0:
                        shown[request] = flow
        return set(shown.values())

    def _count_cut(self, fault: Fault) -> None:
        def parts_of(path: Path) -> Sequence[int]:
            if fault.kind == "link_down":
                return [edge // 2 for edge in edges_of(path)]
            return self.final.graph.switches_on(path)

        self.cut[fault] = [flow.id for flow in self.final.flows if fault.target in parts_of(flow.path)]

    def _step(self, applied: Applied) -> None:
        op, scores = applied.update.op, self.scores
        if isinstance(op, Admit):
            if not self._take_row(op.flow.id, applied):
                self.changes.append(Change(self._order, applied.at, "reserve", op.flow))
            self._score(op.flow, applied.at)
            if ended := self.final.apply(op):
                self._end(ended, "evicted", applied.at)
            elif op.evicts is not None:
                self.idle_evictions += 1
            self._count_live(op.flow.id)
        elif isinstance(op, Reject):
            if self._take_row(op.id, applied):
                scores.reason[request_of(op.id)] = op.reason
            self._count_live(op.id)
        elif isinstance(op, End):
            if ended := self.final.apply(op):
                self._end(ended, op.reason, applied.at)
        elif isinstance(op, Move):
            if self.final.apply(op):
                self.changes.append(Change(self._order, applied.at, "move", op.flow))
                if self.final.price(op.flow.path)[1] < 0 and not self.final.is_cut(op.flow):
                    self.overbookings.append((op.flow.id, applied.at))
        elif isinstance(op, SetLink):
            if self.final.is_news(op):
                self.changes.append(Change(self._order, applied.at, "link_up" if op.up else "link_down", op.link))
            self.final.apply(op)

    def _take_row(self, flow: int, applied: Applied) -> bool:
        """Give a decision its order. False if no row shows it."""
        if flow in self._shown:
            request = request_of(flow)
            self.scores.order[request], self.scores.controller[request] = self._order, applied.update.origin
        self._order += 1
        return flow in self._shown

    def _score(self, flow: Flow, at: float) -> None:
        cost, optimal, room = self.final.appraise(flow)
        cut = room < flow.bps and self.final.is_cut(flow)
        if room < flow.bps and not cut:
            self.overbookings.append((flow.id, at))
        if flow.id in self._shown:
            request, scores = request_of(flow.id), self.scores
            scores.path[request], scores.cost[request], scores.optimal_cost[request] = flow.path, cost, optimal
            if room < flow.bps:
                (scores.over_failed_link if cut else scores.overbooked)[request] = True
            if (room < flow.bps or cost > optimal) and not cut and request >= self._warmup:
                self._keep_if_worst(flow, room < flow.bps, flow.bps - room if room < flow.bps else 1 - optimal / cost)

    def _keep_if_worst(self, flow: Flow, overbooked: bool, harm: float) -> None:
        kept = self._worst[overbooked]
        if (has_room := len(kept) < _MOST_KEPT[overbooked]) or harm > kept[0][0]:
            edges, graph = edges_of(flow.path), self.final.graph
            best = self.final.cheapest(graph.tail[edges[0]], graph.head[edges[-1]], flow.bps) or b""
            (heapq.heappush if has_room else heapq.heappushpop)(kept, (harm, request_of(flow.id), best))

    def _count_live(self, decided: int) -> None:
        if decided in self._shown:
            self.scores.live_flows[request_of(decided)] = len(self.final.flows)

    def _end(self, flow: Flow, reason: str, at: float) -> None:
        self.endings[reason] += 1
        if reason == "no_route" or (reason == "setup_failed" and flow.moves):
            self.dropped_at.append(at)
        if flow.id in self._shown:
            request = request_of(flow.id)
            self.scores.ended_at_order[request], self.scores.ended_by[request] = self._order, reason
        else:
            self.changes.append(Change(self._order, at, "end", flow))


def flow_name(flow: int) -> str:
    return f"request {request_of(flow)}" + (f" (try {attempt_of(flow) + 1})" if attempt_of(flow) else "")
