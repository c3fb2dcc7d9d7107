"""Which controllers are serving switches, as heard through the switches themselves.

Silence on the controllers' own network cannot tell a crash from a partition. But every controller reaches every
switch, so one that misses a peer's heartbeat calls out through a switch, and all who run answer the same way.
"""

from collections.abc import Callable

from testbed_controllers.consistency.membership import Membership
from testbed_controllers.consistency.settings import Detection
from testbed_controllers.routing.actions import Action, Call


class RollCall:
    def __init__(self, me: int, membership: Membership, detection: Detection, emit: Callable[[Action], None]) -> None:
        self.serving = set(membership.alive)  # peers
        self._me, self._peers = me, frozenset(membership.alive)
        self._membership, self._detection, self._emit = membership, detection, emit
        self._unanswered: dict[int, float] = {}  # by peer: since when
        self._asked = False

    def beat(self, now: float, we_serve: bool) -> None:
        # A peer that has let a call go unanswered for this long knows, when it wakes, that it was stalled.
        patience_s = self._detection.stall_s + self._detection.heartbeat_s / 10
        silent = {peer for peer, since in self._unanswered.items() if now - since > patience_s}
        self.serving -= silent - self._membership.alive
        doubted = self._membership.silent(now, self._detection.late_s) | (self._peers - self.serving)
        self._unanswered = {peer: self._unanswered.get(peer, now) for peer in doubted}
        if doubted or self._asked:
            self._emit(Call(self._me, we_serve, asks=bool(doubted)))
        self._asked = False

    def hear(self, call: Call) -> None:
        self._unanswered.pop(call.sender, None)
        (self.serving.add if call.serving else self.serving.discard)(call.sender)
        self._asked |= call.asks

    def resume(self) -> None:
        """The silence so far was our own."""
        self._unanswered.clear()
