"""Admission, eviction and rerouting: the application that the consistency core replicates."""

import heapq
from collections.abc import Callable, Sequence
from ctypes import c_void_p
from struct import Struct

from msgspec.structs import replace

from testbed_controllers.consistency.requests import Handling
from testbed_controllers.consistency.versions import Tokens, Update
from testbed_controllers.routing.balancer import Balancer, imbalance
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.graph import Graph, Path, edges_of
from testbed_controllers.routing.machine_code import compiled
from testbed_controllers.routing.operations import (
    TRY_MASK,
    Admit,
    End,
    Flow,
    FlowRequest,
    Move,
    Operation,
    Reject,
    Request,
    Reroute,
    SetLink,
    attempt_of,
    flow_id,
    request_of,
)
from testbed_controllers.routing.state import NetworkState


class Replay:
    """A controller's own estimate of what the cluster's decisions have cost.

    It replays the updates that it knows, in the order of their stamps, on a second view.
    """

    def __init__(self, state: NetworkState, overbooking_cost_pct: float) -> None:
        self._state, self._overbooking_cost_pct = state, overbooking_cost_pct
        self._waiting: list[tuple[float, int, Update[Operation], Operation]] = []
        self._count = 0

    def add(self, update: Update[Operation], op: Operation) -> None:
        self._count += 1  # equal stamps keep their causal order
        heapq.heappush(self._waiting, (update.stamp, self._count, update, op))

    def judge(self, until: float, most: int) -> list[tuple[Update[Operation], Operation, float]]:
        judged: list[tuple[Update[Operation], Operation, float]] = []
        while self._waiting and self._waiting[0][0] <= until and len(judged) < most:
            _, _, update, op = heapq.heappop(self._waiting)
            if isinstance(op, Admit):
                cost_pct, room = self._appraise(op.flow)
                if room >= op.flow.bps:
                    judged.append((update, op, cost_pct))
                elif not self._state.is_cut(op.flow):
                    judged.append((update, op, self._overbooking_cost_pct))
            self._state.apply(op)
        return judged

    def _appraise(self, flow: Flow) -> tuple[float, int]:
        """Its suboptimality; or for the load balancer, the imbalance that it meets over a server's mean capacity."""
        state = self._state
        if state.least_full:
            capacities = state.graph.capacity[state.graph.server_edges]
            cost_pct = 100 * imbalance(state.server_loads(), capacities) / capacities.mean()
            return float(cost_pct), state.price(flow.path)[1]
        cost, optimal, room = state.appraise(flow)
        return 100 * (1 - optimal / cost), room


class Resources:
    """What resource credits divide. The edges come first, in bit/s, then each switch's flow-table slots."""

    def __init__(self, graph: Graph, config: ClusterConfig) -> None:
        self._graph, self._config = graph, config
        self.totals: list[int] = graph.capacity.tolist()
        if config.table_slots:
            self.totals += [config.table_slots] * graph.switches

    def of(self, flow: Flow) -> Tokens:
        tokens = [(edge, flow.bps) for edge in edges_of(flow.path)]
        if self._config.table_slots:
            tokens += [(len(self._graph.head) + switch, 1) for switch in self._graph.switches_on(flow.path)]
        return tuple(tokens)

    def held_at_start(self, replica: int) -> Tokens:
        return tuple(token for flow in self._config.preload if flow.origin == replica for token in self.of(flow))

    def name(self, resource: int) -> str:
        edges = len(self._graph.head)
        if resource >= edges:
            return f"s{resource - edges + 1} slots"
        if resource >= self._graph.link_edges:
            return f"the server at s{self._graph.tail[resource & ~1] + 1} bit/s"
        return f"s{self._graph.tail[resource] + 1}->s{self._graph.head[resource] + 1} bit/s"


_pack_draw = Struct("5q").pack
_DRAWS_EACH = 20  # times the cluster's size: with an even share of the flows, all miss once in 10^8


class Victims:
    """Chooses the flow that a new one evicts. The draws have no state, so every replica and restart has the same."""

    def __init__(self, state: NetworkState, config: ClusterConfig) -> None:
        self._state = state
        self._stream = (config.consistency.seed * 0xD1342543DE82EF95 + 2**63) % 2**64 - 2**63  # 64 signed bits
        self._most = _DRAWS_EACH * config.consistency.size if config.evict_own else 1
        self._draw_until = compiled("draw_until")

    def of(self, flow: Flow) -> int | None:
        """To evict its own, a controller draws again until it has one. If it has next to none, any will do."""
        address, count = self._state.origins.buffer_info()
        if not count:
            return None
        asked = _pack_draw(count, flow.origin, self._most, self._stream, flow.id)
        return self._state.flows[self._draw_until(c_void_p(address), asked)].id


Observer = Callable[[Update[Operation], Operation, Flow | None], None]
_NONE = range(0)


class LatestTries:
    """Part of the replicated view: of each request that was decided on a retry, the latest try that was."""

    def __init__(self) -> None:
        self._latest: dict[int, int] = {}

    def is_superseded(self, flow: int) -> bool:
        return bool(self._latest) and self._latest.get(request_of(flow), 0) > attempt_of(flow)

    def decided(self, flow: int) -> range:
        """Returns the tries that this shows to be superseded: the earlier ones, or itself."""
        if not self._latest and not flow & TRY_MASK:  # as nearly always
            return _NONE
        if self.is_superseded(flow):
            return range(flow, flow + 1)
        if attempt_of(flow):
            self._latest[request_of(flow)] = attempt_of(flow)
        return range(flow_id(request_of(flow)), flow)


class Router:
    def __init__(self, me: int, config: ClusterConfig, applied: Observer) -> None:
        self.state = NetworkState.at_start(config)
        self._me, self._config, self._applied = me, config, applied
        self.latest_tries = LatestTries()
        adaptation = config.consistency.adaptation
        self._review = adaptation and Replay(NetworkState.at_start(config), adaptation.overbooking_cost_pct)
        self._resources = Resources(self.state.graph, config)
        self._leasing = "Leases" in config.consistency.parts
        self._victims = Victims(self.state, config)
        self._freed: list[tuple[int, int]] = []
        self.balancer = Balancer(me, self.state, config.cautious) if config.wiring.servers else None

    def handling(self, request: Request) -> Handling:
        if isinstance(request, FlowRequest):
            return Handling.CRITICAL if self._is_critical(request) else Handling.METERED
        return Handling.SERIALISED if isinstance(request, SetLink) else Handling.FREE

    def decide(self, request: Request, origin: int, seq: int, now: float) -> Operation | None:
        state = self.state
        if isinstance(request, FlowRequest):
            if self.latest_tries.is_superseded(request.id) or state.flow(request.id):
                return None
            if (path := self._path_for(request)) is None:
                return Reject(request.id, "no_room")
            flow = Flow(request.id, request.bps, path, origin, seq, now, now + request.lifetime_s)
            return Admit(flow, self._victims.of(flow) if state.crowded_edges else None)
        if isinstance(request, SetLink):
            return request if state.is_news(request) else None
        if (live := state.flow(request.id)) is None:
            return None
        if isinstance(request, Reroute):
            return self._reroute(live, origin, seq, now) if state.is_cut(live) else None
        return request

    def refusal(self, request: Request, reason: str) -> Operation | None:
        if isinstance(request, FlowRequest):
            return Reject(request.id, reason)
        return End(request.id, "no_route") if isinstance(request, Reroute) else None

    def apply(self, update: Update[Operation], op: Operation) -> None:
        ended = self.state.apply(op)
        if self.balancer:
            self.balancer.applied(update.origin, op, ended)
        if self._review:
            self._review.add(update, op)
        if self._leasing and ended and ended.origin == self._me:
            self._freed += self._resources.of(ended)
        self._applied(update, op, ended)

    def keys(self, op: Operation | None) -> Sequence[int]:
        return edges_of(op.flow.path) if isinstance(op, Admit) else ()

    def contend(self, ours: Operation, theirs: Operation, only_overbooking: bool) -> bool:
        if not (isinstance(ours, Admit) and isinstance(theirs, Admit)):
            return False
        if self.state.flow(ours.flow.id) != ours.flow or self.state.flow(theirs.flow.id) != theirs.flow:
            return False
        if not only_overbooking:
            return True
        shared = set(self.keys(ours)).intersection(self.keys(theirs))
        return any(self.state.load(edge) > self.state.graph.capacity[edge] for edge in shared)

    def withdrawal(self, op: Operation) -> Request:
        assert isinstance(op, Admit)
        return End(op.flow.id, "conflict")

    def review(self, until: float, most: int) -> list[tuple[Update[Operation], Operation, float]]:
        return self._review.judge(until, most) if self._review else []

    def resources(self) -> Sequence[int]:
        return self._resources.totals

    def held_at_start(self, replica: int) -> Tokens:
        return self._resources.held_at_start(replica)

    def needs(self, op: Operation | None) -> Tokens:
        return self._resources.of(op.flow) if isinstance(op, (Admit, Move)) else ()

    def take_freed(self) -> Tokens:
        freed, self._freed = self._freed, []
        return tuple(freed)

    def _path_for(self, request: FlowRequest) -> Path | None:
        if self.balancer and request.dst == self.state.graph.service:
            return self.balancer.choose(request.src, request.bps)
        return self.state.cheapest(request.src, request.dst, request.bps)

    def _is_critical(self, request: FlowRequest) -> bool:
        share = self._config.critical_share
        if share is None or request.bps <= share * self.state.graph.thinnest:
            return False
        path = self._path_for(request)
        return path is None or any(request.bps > share * self.state.graph.capacity[edge] for edge in edges_of(path))

    def _reroute(self, flow: Flow, origin: int, seq: int, now: float) -> Operation:
        path = self.state.detour(flow)
        if path is None:
            return End(flow.id, "no_route")
        return Move(replace(flow, path=path, origin=origin, seq=seq, at=now, moves=flow.moves + 1))
