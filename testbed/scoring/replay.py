"""Replays a history on the true state, and sets each decision beside the best one."""

import heapq
import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from sys import intern
from typing import NamedTuple

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from testbed.history import History
from testbed.history.spool import BATCH
from testbed.plan.faults import OF_THE_NETWORK, Fault
from testbed.plan.plan import Plan
from testbed.topology.model import switch_index
from testbed_controllers.control.records import Applied
from testbed_controllers.routing.graph import Path, edges_of
from testbed_controllers.routing.operations import (
    TRY_BITS,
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
from testbed_controllers.routing.state import NetworkState

NONE = -1
_EDGE_BYTES = 4  # in a Path
_MOST_KEPT = {False: 200, True: 100}  # of the most suboptimal decisions, and of those that overbooked the most


class Decisions:
    """A decision's row is its `order`."""

    def __init__(self, updates: Iterable[Applied], edges: int) -> None:
        """`edges` is how many the network has."""
        at, flow, lengths = array("d"), array("q"), array("q", [0])
        origin, seq, vectors = array("i"), array("i"), array("i")
        packed, edge_type = bytearray(), np.min_scalar_type(edges)  # paths are most of the memory
        made = (applied for applied in updates if isinstance(applied.update.op, (Admit, Reject)))
        while batch := list(islice(made, BATCH)):
            ops = [applied.update.op for applied in batch]
            paths = [op.flow.path if isinstance(op, Admit) else b"" for op in ops]
            at.extend([applied.at for applied in batch])
            flow.extend([op.flow.id if isinstance(op, Admit) else op.id for op in ops])  # type: ignore[union-attr]
            origin.extend([applied.update.origin for applied in batch])
            seq.extend([applied.update.seq for applied in batch])
            vectors.extend(chain.from_iterable([applied.update.seen for applied in batch]))
            lengths.extend(map(len, paths))
            packed += np.frombuffer(b"".join(paths), np.int32).astype(edge_type).tobytes()
        self.at: NDArray[np.float64] = np.asarray(at)
        self.flow: NDArray[np.int64] = np.asarray(flow)
        self.origin: NDArray[np.int32] = np.asarray(origin)
        self.seq: NDArray[np.int32] = np.asarray(seq)
        # A column for each controller; under `strong`, none.
        self.vectors: NDArray[np.int32] = np.asarray(vectors).reshape(len(at), len(vectors) // max(1, len(at)))
        self._edges, self._path_ends = np.frombuffer(packed, edge_type), np.cumsum(lengths) // _EDGE_BYTES

    def __len__(self) -> int:
        return len(self.at)

    @property
    def request(self) -> NDArray[np.int64]:
        return self.flow >> TRY_BITS

    def paths(self, orders: NDArray[np.integer]) -> list[Path]:
        """Empty for a rejection, and for the order NONE."""
        starts, ends = self._path_ends[orders], self._path_ends[orders + 1]
        first = starts.min(initial=len(self._edges))
        paths = self._edges[first : ends.max(initial=0)].astype(np.int32).tobytes()
        starts, ends = ((places - first).clip(0) * _EDGE_BYTES for places in (starts, ends))
        return [paths[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]


class Violation(NamedTuple):
    text: str
    at_s: float | None = None  # None for what is wrong at the end
    controller: int | None = None  # whose decision or view it was


class Scores:
    """A column for each property, a row for each request."""

    def __init__(self, decisions: Decisions, answered_try: NDArray[np.int32]) -> None:
        """A request's row shows the try that its host got an answer to, or else its last."""
        count, request = len(answered_try), decisions.request
        (asked,) = (request < count).nonzero()
        answered = asked[decisions.flow[asked] == (request[asked] << TRY_BITS) + answered_try[request[asked]]]
        answered = answered[answered_try[request[answered]] >= 0]
        self.order = np.full(count, NONE, np.int32)
        self.order[request[asked]] = asked
        self.order[request[answered]] = answered
        self.flow = np.append(decisions.flow, NONE)[self.order]
        self.controller = np.append(decisions.origin, np.int32(NONE))[self.order]
        self.decisions = np.bincount(request[asked], minlength=count).astype(np.int32)
        self.ended_at_order = np.full(count, NONE, np.int32)
        self.ended_s = np.full(count, np.nan)
        self.cost = np.full(count, np.nan)
        self.optimal_cost = np.full(count, np.nan)
        self.live_flows = np.full(count, np.nan)  # just after its decision
        self.overbooked = np.zeros(count, np.bool_)
        self.over_failed_link = np.zeros(count, np.bool_)
        self.reason = [""] * count
        self.ended_by = [""] * count


class Change(NamedTuple):
    """A change to the true state that no request's row shows."""

    at_order: int  # the first order for which it counts
    at: float
    kind: str
    subject: Flow | int  # a flow, or a link
    reason: str = ""  # of an end


class Overbooking(NamedTuple):
    flow: int
    at: float
    by_reroute: bool


class Span(NamedTuple):
    """A fault as it happened, which under emulation is a little after it was due."""

    began: float
    healed: float  # infinite if the run stopped first


class FullestLink:
    """The largest share of its capacity that one direction of a link between switches has had reserved."""

    def __init__(self, state: NetworkState) -> None:
        self.share: float | None = None  # until `begin`
        self._state, self._capacity = state, state.graph.capacity[: state.graph.link_edges].tolist()
        self._room_of_a_record = -math.inf

    def begin(self) -> None:
        self._look_at(range(len(self._capacity)))

    def note(self, path: Path, room: int) -> None:
        """A flow has been placed, and left at least that much room on each edge. Few can have set a record."""
        if room < self._room_of_a_record:
            self._look_at(self._state.graph.links_on(path))

    def _look_at(self, edges: Sequence[int]) -> None:
        share = max((self._state.load(edge) / self._capacity[edge] for edge in edges), default=0.0)
        if self.share is None or share > self.share:
            self.share = share
            self._room_of_a_record = (1 - share) * (max if share < 1 else min)(self._capacity)


class Replay:
    def __init__(self, plan: Plan, history: History) -> None:
        self._plan, self._history, self._by_log = plan, history, plan.cluster.consistency.model == "strong"
        self.final = NetworkState.at_start(structs.replace(plan.cluster, cost=plan.score))
        self.decisions = Decisions(self.updates, len(self.final.graph.tail))
        self.scores = Scores(self.decisions, history.observed.answered_try)
        self.changes = [Change(0, 0.0, "reserve", flow) for flow in plan.cluster.preload]
        self.overbookings: list[Overbooking] = []  # each time that any try was placed where there was no room
        self.endings: Counter[str] = Counter()  # by their reason, of all flows: those with no row too
        self.dropped: dict[Flow, float] = {}  # the live flows that could be given no new path, and when
        self.idle_evictions = 0  # of flows that had ended already
        self.spans = spans_of(plan, history)
        self.cut: dict[Fault, list[int]] = {}  # the live flows over each link or switch when it failed
        self.ended_at: dict[int, float] = {}  # of those flows; infinite if they lasted
        # The load balancer's: at the start, and each time that they changed.
        self.server_loads = [(0.0, self.final.server_loads())]
        self._worst: dict[bool, list[tuple[float, int, Path]]] = {False: [], True: []}  # heaps, as in _MOST_KEPT
        self._warmup = plan.requests.warmup
        self._shown = self.scores.flow.data  # quicker to index than the array
        self._order = 0
        self._other_tries: set[int] = set()  # that hold a reservation now
        self.fullest = FullestLink(self.final)
        measured = self.scores.order[self._warmup :]
        self._first_measured = int(measured[measured != NONE].min(initial=len(self.decisions)))
        failures = [fault for fault in reversed(self.spans) if fault.kind in OF_THE_NETWORK]
        for applied in self.updates:
            while failures and self.spans[failures[-1]].began <= applied.at:
                self._count_cut(failures.pop())
            self._step(applied)
            if self.fullest.share is None and self._order > self._first_measured:
                self.fullest.begin()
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
    def updates(self) -> Iterator[Applied]:
        return self._history.serialised(self._by_log)

    @cached_property
    def as_routed(self) -> "Replay":
        """By the cost that the controllers know. What they promise, or steer towards, is in that cost."""
        cost = self._plan.cluster.cost
        return self if cost == self._plan.score else Replay(replace(self._plan, score=cost), self._history)

    @cached_property
    def refills(self) -> dict[int, list[tuple[float, int]]]:
        """By flow: each time that the audit put its entry back on a switch, and that switch."""
        found = defaultdict(list)
        for event in (event for event in self._history.events if event.kind == "repaired"):
            switch = switch_index(str(event.details["switch"]))
            for request, attempt in (name.split("/") for name in str(event.details["flows"]).split()):
                found[flow_id(int(request), int(attempt) - 1)].append((event.at, switch))
        return found

    @cached_property
    def reroutes(self) -> dict[int, list[tuple[float, Sequence[int]]]]:
        """By flow: each time that a new path was complete on its switches, and its edges.

        One that met a switch which was away is complete when the audit has given the last switch its entry.
        """
        found = defaultdict(list)
        for event in (event for event in self._history.events if event.kind in ("rerouted", "reroute_waits")):
            flow = flow_id(int(event.details["request"]), int(event.details["try"]) - 1)
            path, away = ([*map(switch_index, str(event.details.get(key, "")).split())] for key in ("path", "switches"))
            firsts = {switch: at for at, switch in reversed(self.refills[flow]) if at > event.at}
            times = [firsts.get(switch, math.inf) for switch in path if switch in away]
            if (at := max(times, default=event.at if event.kind == "rerouted" else math.inf)) < math.inf:
                found[flow].append((at, edges_of(self.final.graph.path_through(path))))
        return found

    def is_flow(self, flow: int) -> bool:
        """A request is one flow: the try that its row shows. Its other tries hold reservations that no host uses."""
        return request_of(flow) >= len(self._shown) or self._row_of(flow) != NONE

    @property
    def live_flows(self) -> int:
        return len(self.final.flows) - len(self._other_tries)

    @property
    def overbooked_flows(self) -> list[Overbooking]:
        return [overbooking for overbooking in self.overbookings if self.is_flow(overbooking.flow)]

    def paths(self, requests: NDArray[np.int64] | slice = slice(None)) -> list[Path]:
        """Those that their rows show."""
        return self.decisions.paths(self.scores.order[requests])

    @property
    def best_paths(self) -> dict[int, Path]:
        """For the worst decisions, by request. Empty where no path had room."""
        return dict(sorted((request, path) for kept in self._worst.values() for _, request, path in kept))

    def _count_cut(self, fault: Fault) -> None:
        def parts_of(path: Path) -> Sequence[int]:
            if fault.kind == "link_down":
                return [edge // 2 for edge in edges_of(path)]
            return self.final.graph.switches_on(path)

        crossing = (flow.id for flow in self.final.flows if fault.target in parts_of(flow.path))
        self.cut[fault] = list(filter(self.is_flow, crossing))
        self.ended_at |= dict.fromkeys(self.cut[fault], math.inf)

    def _step(self, applied: Applied) -> None:
        op = applied.update.op
        if isinstance(op, Admit):
            self._admit(op, applied.at)
        elif isinstance(op, Reject):
            self._order += 1
            if (row := self._row_of(op.id)) != NONE:
                self.scores.reason[row], self.scores.live_flows[row] = intern(op.reason), self.live_flows
        elif isinstance(op, End):
            if ended := self.final.apply(op):
                self._end(ended, intern(op.reason), applied.at)
        elif isinstance(op, Move):
            if self.final.apply(op):
                self.changes.append(Change(self._order, applied.at, "move", op.flow))
                self.fullest.note(op.flow.path, room := self.final.price(op.flow.path)[1])
                if room < 0 and not self.final.is_cut(op.flow):
                    self.overbookings.append(Overbooking(op.flow.id, applied.at, True))
        elif isinstance(op, SetLink):
            if self.final.is_news(op):
                self.changes.append(Change(self._order, applied.at, "link_up" if op.up else "link_down", op.link))
            self.final.apply(op)

    def _row_of(self, flow: int) -> int:
        request = flow >> TRY_BITS
        return request if request < len(self._shown) and self._shown[request] == flow else NONE

    def _admit(self, op: Admit, at: float) -> None:
        flow, state, scores = op.flow, self.final, self.scores
        cost, optimal, room = state.appraise(flow)
        cut = room < flow.bps and state.is_cut(flow)
        if overbooked := room < flow.bps and not cut:
            self.overbookings.append(Overbooking(flow.id, at, False))
        self._order += 1
        if (row := self._row_of(flow.id)) == NONE:
            self.changes.append(Change(self._order, at, "reserve", flow))
            if not self.is_flow(flow.id):
                self._other_tries.add(flow.id)
        else:
            scores.cost[row], scores.optimal_cost[row] = cost, optimal
            if room < flow.bps:
                (scores.over_failed_link if cut else scores.overbooked)[row] = True
            if (overbooked or cost > optimal) and not cut and row >= self._warmup:
                self._keep_if_worst(flow, overbooked, flow.bps - room if overbooked else 1 - optimal / cost)
        if ended := state.apply(op):
            self._end(ended, "evicted", at)
        elif op.evicts is not None:
            self.idle_evictions += 1
        self.fullest.note(flow.path, room - flow.bps)
        if row != NONE:
            scores.live_flows[row] = self.live_flows

    def _keep_if_worst(self, flow: Flow, overbooked: bool, harm: float) -> None:
        kept = self._worst[overbooked]
        if (has_room := len(kept) < _MOST_KEPT[overbooked]) or harm > kept[0][0]:
            edges, graph = edges_of(flow.path), self.final.graph
            best = self.final.cheapest(graph.tail[edges[0]], graph.head[edges[-1]], flow.bps) or b""
            (heapq.heappush if has_room else heapq.heappushpop)(kept, (harm, request_of(flow.id), best))

    def _end(self, flow: Flow, reason: str, at: float) -> None:
        if flow.id in self.ended_at:
            self.ended_at[flow.id] = at
        if (row := self._row_of(flow.id)) != NONE:
            self.scores.ended_at_order[row], self.scores.ended_by[row] = self._order, reason
            self.scores.ended_s[row] = at
        else:
            self._other_tries.discard(flow.id)
            self.changes.append(Change(self._order, at, "end", flow, reason))
        if row != NONE or self.is_flow(flow.id):
            self.endings[reason] += 1
            if reason == "no_route" or (reason == "setup_failed" and flow.moves):
                self.dropped[flow] = at


def spans_of(plan: Plan, history: History) -> dict[Fault, Span]:
    """Of the faults that began, in that order."""
    moments = [event for event in history.events if event.kind in ("fault", "healed")]

    def first(kind: str, fault: Fault, due_s: float) -> float:
        own = (e.at for e in moments if (e.kind, e.details) == (kind, {"fault": fault.kind, "what": fault.what}))
        return min((at for at in own if at >= due_s - 1e-6), default=math.inf)

    spans = {f: Span(first("fault", f, f.at_s), first("healed", f, f.until_s)) for f in plan.faults}
    return {fault: span for fault, span in spans.items() if span.began < math.inf}


def flow_name(flow: int) -> str:
    return f"request {request_of(flow)}" + (f" (try {attempt_of(flow) + 1})" if attempt_of(flow) else "")
