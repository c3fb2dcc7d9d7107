"""The requests that await an answer, and when they may still get one."""

import math
from collections.abc import Set
from typing import Any

from testbed_controllers.control.actions import Abandon, Emit
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import FlowRequest, attempt_of, request_of
from testbed_controllers.routing.router import LatestTries

_LONGEST_QUEUE_S = 5.0  # a try that comes this long after its request was answered is served afresh
_HANDOVER_S = 0.05  # for a peer to hear that we have taken a switch back
Asked = tuple[FlowRequest, Any]  # with its ticket


class OpenRequests:
    """A host repeats a request until it is answered. This keeps its tries from being served twice, with no shared
    clock. A request keeps its place, however often it is repeated. A caller of the API waits on its call instead.
    """

    def __init__(self, config: ClusterConfig, latest: LatestTries, emit: Emit) -> None:
        self._transit_s, self._latest, self._emit = config.transit_s, latest, emit
        self._crossing_s = (config.retry_s or 0) / 2 + config.transit_s / 2
        self._memory_s = _LONGEST_QUEUE_S + self._crossing_s
        self._tries: dict[int, Asked] = {}  # by request
        self._calls: dict[int, Asked] = {}  # by flow
        self._answered: dict[int, float] = {}
        self._answered_earlier: dict[int, float] = {}
        self._forget_at = self._handover_until = self._network_changed_at = -math.inf

    def take_call(self, request: FlowRequest, ticket: Any) -> None:
        self._calls[request.id] = request, ticket

    def take_try(self, now: float, request: FlowRequest, ticket: Any, lossless: bool) -> bool:
        """Whether to serve it."""
        number = request_of(request.id)
        if attempt_of(request.id):
            earlier = self._tries.get(number)
            if now < self._handover_until or (earlier and not self._latest.is_superseded(earlier[0].id)):
                return False
            answered_at = self._answered.get(number, self._answered_earlier.get(number, -math.inf))
            # Unless the network can lose packets, a recent answer was not lost: it and this try have crossed.
            may_be_lost = not lossless or self._network_changed_at >= answered_at
            if now < answered_at + (self._crossing_s if may_be_lost else self._memory_s):
                return False
        self._tries[number] = request, ticket
        return True

    def ticket_of(self, flow: int) -> Any:
        asked = self._tries.get(request_of(flow))
        asked = asked if asked and asked[0].id == flow else self._calls.get(flow)
        return asked and asked[1]

    def close(self, now: float, flow: int) -> Asked | None:
        """It is about to be answered. None if nobody awaits that from us."""
        asked = self._tries.get(number := request_of(flow))
        if asked is None or asked[0].id != flow:
            return self._calls.pop(flow, None)
        del self._tries[number]
        if now > self._forget_at:
            self._answered, self._answered_earlier, self._forget_at = {}, self._answered, now + self._memory_s
        self._answered[number] = now
        return asked

    def abandon(self, flow: int, reason: str) -> None:
        """It cannot be answered, so the next try is served afresh."""
        if (asked := self._tries.get(request_of(flow))) and asked[0].id == flow:
            del self._tries[request_of(flow)]
        elif asked := self._calls.pop(flow, None):
            self._emit(Abandon(asked[1], reason))

    def keep_only(self, switches: Set[int]) -> None:
        """The next tries at any other switch go to a peer."""
        self._tries = {number: asked for number, asked in self._tries.items() if asked[0].src in switches}

    def took_back(self, now: float) -> None:
        """A peer may still be answering the requests of our switches, so their retries must wait."""
        self._handover_until = now + _HANDOVER_S + self._transit_s

    def network_changed(self, now: float) -> None:
        self._network_changed_at = now
