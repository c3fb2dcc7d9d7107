"""The hosts: each sends its request, and repeats it until it is answered."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import count

from msgspec import Struct

from testbed.history import Observations
from testbed.plan.plan import Plan
from testbed.simulation.clock import Clock
from testbed.simulation.node import Node
from testbed.simulation.switches import Switches
from testbed.traffic.requests import Patience
from testbed_controllers.control.actions import Abandon, Deliver, Refuse
from testbed_controllers.control.events import ApiCall
from testbed_controllers.routing.operations import MOST_TRIES, FlowRequest, attempt_of, flow_id, request_of


class Ticket(Struct, gc=False):
    """What goes with a try while a controller has it."""

    request: FlowRequest
    heard: float = math.nan
    decided: float = math.nan


class Hosts:
    """They act at the moment at which their packet reaches a controller, `to_controller` after it left."""

    def __init__(
        self, plan: Plan, nodes: Sequence[Node], switches: Switches, clock: Clock, observed: Observations
    ) -> None:
        self.trying: set[int] = set()  # requests that are overdue, and may yet be tried again
        self._requests, self._nodes, self._switches, self._clock = plan.requests, nodes, switches, clock
        self._observed, self._retry_s = observed, plan.cluster.retry_s
        self._to_controller_s = plan.scenario.simulation.to_controller
        self._patience = Patience(self._retry_s or 0) if plan.scenario.traffic.via == "northbound" else None
        self._calls: dict[int, int] = {}  # to the API, by flow: the life of the controller that was called

    def play(self, rows: slice) -> None:
        """Or as many of them as come before the clock is halted."""
        requests, observed = self._requests, self._observed
        observed.sent[rows], observed.tries[rows] = requests.at_s[rows], 1
        columns = (requests.at_s, requests.src, requests.dst, requests.bps, requests.lifetime_s)
        times, *wanted = (column[rows].tolist() for column in columns)
        clock, made = self._clock, map(FlowRequest, map(flow_id, count(rows.start)), *wanted)
        for at, request in zip(times, made, strict=True):
            clock.run_until(at + self._to_controller_s)
            if clock.halted:
                observed.sent[request_of(request.id) :], observed.tries[request_of(request.id) :] = math.nan, 0
                return
            self._send(request)
            if self._retry_s:
                clock.at(clock.now + self._retry_s, self._look_again, request, 1)

    def deliver(self, node: Node, deliver: Deliver) -> None:
        arrived = partial(self._arrived, ticket := deliver.ticket, self._clock.now)
        if not self._patience or self._hang_up(ticket.request):
            self._switches.release_packet(None if self._patience else node, deliver.flow, ticket.request.src, arrived)

    def refuse(self, node: Node, refuse: Refuse) -> None:
        request = refuse.ticket.request
        if not self._patience:
            self._switches.hand_back(node, request.src, partial(self._observed.note_refusal, request.id))
        elif self._hang_up(request):
            self._observed.note_refusal(request.id)

    def abandon(self, node: Node, abandon: Abandon) -> None:
        self._hang_up(abandon.ticket.request)

    def _arrived(self, ticket: Ticket, installed: float, at: float) -> None:
        if self._observed.note_arrival(flow := ticket.request.id, at):
            row, observed = request_of(flow), self._observed
            observed.heard[row], observed.installed[row] = ticket.heard, installed
            observed.search_began[row] = observed.decided[row] = ticket.decided

    def _send(self, request: FlowRequest) -> None:
        if self._patience:
            self._calls[request.id] = (node := self._callee(request)).life
            node.post(node.life, "api", self._take_call, node, request)
        else:
            self._switches.table_miss(request, Ticket)

    def _take_call(self, node: Node, request: FlowRequest) -> None:
        if request.id in self._calls:  # or its caller gave up while the controller was frozen
            node.handle(ApiCall(request, Ticket(request)))

    def _hang_up(self, request: FlowRequest) -> bool:
        """Whether the call was still open."""
        return self._calls.pop(request.id, None) is not None

    def _callee(self, request: FlowRequest) -> Node:
        return self._nodes[(request_of(request.id) + attempt_of(request.id)) % len(self._nodes)]

    def _look_again(self, request: FlowRequest, turn: int) -> None:
        number, now, observed = request_of(request.id), self._clock.now, self._observed
        on_its_way = not self._patience and observed.arrived.item(number) > now - self._to_controller_s
        if (observed.answered_try.item(number) >= 0 and not on_its_way) or turn == MOST_TRIES:
            self.trying.discard(number)
            return
        self.trying.add(number)
        if not self._keeps_waiting(request):
            observed.tries[number] += 1
            self._send(
                request := FlowRequest(request.id + 1, request.src, request.dst, request.bps, request.lifetime_s)
            )
        self._clock.at(now + (self._retry_s or 0), self._look_again, request, turn + 1)

    def _keeps_waiting(self, request: FlowRequest) -> bool:
        """A caller waits while its call is open and its controller says that it is ready."""
        if not self._patience:
            return False
        node = self._callee(request)
        if node.up and self._calls.get(request.id) == node.life:
            waits = self._patience.lasts(node.me, self._clock.now)
            node.run(node.life, self._probed, node)
            if waits:
                return True
        self._hang_up(request)
        return False

    def _probed(self, node: Node) -> None:
        if self._patience and node.inspector.ready:
            self._patience.renew(node.me)
