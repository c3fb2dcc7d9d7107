"""A host repeats a request until it is answered. These keep its tries from being served twice, with no shared clock."""

import math
from collections.abc import Callable

from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import TRY_MASK, FlowRequest, attempt_of, flow_id, request_of

_LONGEST_QUEUE_S = 5.0  # a try that comes this long after its request was answered is served afresh
_NONE = range(0)
_HANDOVER_S = 0.05  # for a peer to hear that we have taken a switch back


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


class OpenTries:
    """The PACKET_INs that one controller has taken on. A request keeps its place, however often its host repeats it."""

    def __init__(self, config: ClusterConfig, latest: LatestTries) -> None:
        self._transit_s, self._latest = config.transit_s, latest
        self._crossing_s = (config.retry_s or 0) / 2 + config.transit_s / 2
        self._memory_s = _LONGEST_QUEUE_S + self._crossing_s
        self._open: dict[int, FlowRequest] = {}  # by request
        self._answered: dict[int, float] = {}
        self._answered_earlier: dict[int, float] = {}
        self._forget_at = self._handover_until = self._network_changed_at = -math.inf

    def take(self, now: float, request: FlowRequest, lossless: bool) -> bool:
        """Whether to serve this try."""
        number = request_of(request.id)
        if attempt_of(request.id):
            earlier = self._open.get(number)
            if now < self._handover_until or (earlier and not self._latest.is_superseded(earlier.id)):
                return False
            answered_at = self._answered.get(number, self._answered_earlier.get(number, -math.inf))
            # Unless the network can lose packets, a recent answer was not lost: it and this try have crossed.
            may_be_lost = not lossless or self._network_changed_at >= answered_at
            if now < answered_at + (self._crossing_s if may_be_lost else self._memory_s):
                return False
        self._open[number] = request
        return True

    def is_open(self, flow: int) -> bool:
        return (request := self._open.get(request_of(flow))) is not None and request.id == flow

    def answer(self, now: float, flow: int) -> bool:
        """Whether its host may still be answered."""
        if not self.is_open(flow):
            return False
        del self._open[request_of(flow)]
        if now > self._forget_at:
            self._answered, self._answered_earlier, self._forget_at = {}, self._answered, now + self._memory_s
        self._answered[request_of(flow)] = now
        return True

    def drop(self, flow: int) -> None:
        """It cannot be answered, so the next try is served afresh."""
        if self.is_open(flow):
            del self._open[request_of(flow)]

    def keep_only(self, is_ours: Callable[[int], bool]) -> None:
        """The next tries at any other switch go to a peer."""
        self._open = {number: request for number, request in self._open.items() if is_ours(request.src)}

    def took_back(self, now: float) -> None:
        """A peer may still be answering the requests of our switches, so their retries must wait."""
        self._handover_until = now + _HANDOVER_S + self._transit_s

    def network_changed(self, now: float) -> None:
        self._network_changed_at = now
