"""The requests that await an answer, and when they may still get one."""

import math
from collections.abc import Set
from typing import Any

from testbed_controllers.consistency.membership import Membership
from testbed_controllers.control.actions import Abandon, Emit, Refuse
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import FlowRequest, attempt_of, request_of
from testbed_controllers.routing.router import LatestTries

_LONGEST_QUEUE_S = 5.0  # a try that comes this long after its request was answered is served afresh
_HANDOVER_S = 0.05  # for a peer to hear that we have taken a switch back


class OpenRequests:
    """A host repeats a request until it is answered. This keeps its tries from being served twice, with no shared
    clock. A request keeps its place, however often it is repeated. A caller of the API waits on its call instead.
    """

    def __init__(self, config: ClusterConfig, latest: LatestTries, membership: Membership, emit: Emit) -> None:
        self.tickets: dict[int, Any] = {}  # by flow, of tries and calls alike
        self._transit_s, self._latest, self._membership, self._emit = config.transit_s, latest, membership, emit
        self._crossing_s = (config.retry_s or 0) / 2 + config.transit_s / 2
        self._memory_s = _LONGEST_QUEUE_S + self._crossing_s
        self._tries: dict[int, FlowRequest] = {}  # by request
        self._answered: dict[int, float] = {}
        self._answered_earlier: dict[int, float] = {}
        self._forget_at = self._handover_until = self._network_changed_at = -math.inf

    def take_try(self, now: float, request: FlowRequest, ticket: Any, lossless: bool) -> bool:
        """Whether to serve it."""
        number = request_of(request.id)
        if attempt_of(request.id):
            earlier = self._tries.get(number)
            if now < self._handover_until or (earlier and not self._latest.is_superseded(earlier.id)):
                return False
            answered_at = self._answered.get(number, self._answered_earlier.get(number, -math.inf))
            # Unless the network can lose packets, a recent answer was not lost: it and this try have crossed.
            may_be_lost = not lossless or self._network_changed_at >= answered_at
            if now < answered_at + (self._crossing_s if may_be_lost else self._memory_s):
                return False
            if earlier:
                self.tickets.pop(earlier.id, None)
        self._tries[number], self.tickets[request.id] = request, ticket
        return True

    def close(self, now: float, flow: int, awake: bool = False) -> Any:
        """The ticket to answer with. None if nobody awaits an answer from us.

        `awake` says that a stall has been ruled out. `now` may then be when the work in hand will be done.
        """
        ticket = self.tickets.pop(flow, None)
        if ticket is None or not (self._tries and self._close_try(flow)):
            return ticket
        if now > self._membership.stalled_after and not awake:  # a peer may be serving its host's next try
            return None
        if now > self._forget_at:
            self._answered, self._answered_earlier, self._forget_at = {}, self._answered, now + self._memory_s
        self._answered[request_of(flow)] = now
        return ticket

    def refuse(self, now: float, flow: int, reason: str, awake: bool = True) -> None:
        if (ticket := self.close(now, flow, awake)) is not None:
            self._emit(Refuse(ticket, reason))

    def abandon(self, flow: int, reason: str) -> None:
        """It cannot be answered, so the next try is served afresh."""
        if (ticket := self.tickets.pop(flow, None)) is not None and not self._close_try(flow):
            self._emit(Abandon(ticket, reason))

    def keep_only(self, switches: Set[int]) -> None:
        """The next tries at any other switch go to a peer."""
        for number in [number for number, request in self._tries.items() if request.src not in switches]:
            self.tickets.pop(self._tries.pop(number).id, None)

    def took_back(self, now: float) -> None:
        """A peer may still be answering the requests of our switches, so their retries must wait."""
        self._handover_until = now + _HANDOVER_S + self._transit_s

    def network_changed(self, now: float) -> None:
        self._network_changed_at = now

    def _close_try(self, flow: int) -> bool:
        """False if it was a call."""
        request = self._tries.get(number := request_of(flow))
        return request is not None and request.id == flow and self._tries.pop(number) is request
