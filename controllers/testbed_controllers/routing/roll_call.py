"""Which controllers are serving switches, as heard through the switches themselves.

Silence on the controllers' own network cannot tell a crash from a partition. But controllers share switches, so one
that misses a peer's heartbeat calls out through a switch, and all who run answer the same way. A call also says which
switches its sender has lost, so that a peer that still reaches them takes them over.
"""

from collections.abc import Callable

from testbed_controllers.consistency.membership import Membership
from testbed_controllers.routing.actions import Action, Call, CallOut
from testbed_controllers.routing.config import ClusterConfig


class RollCall:
    def __init__(self, me: int, membership: Membership, config: ClusterConfig, emit: Callable[[Action], None]) -> None:
        self.serving = set(membership.alive)  # peers
        self._me, self._peers = me, frozenset(membership.alive)
        self.lost: dict[int, frozenset[int]] = {}  # by controller, ourselves too: the switches in its last call
        self._membership, self._config, self._emit = membership, config, emit
        self._detection = detection = config.consistency.detection
        # A peer that has let a call go unanswered for this long knows, when it wakes, that it was stalled.
        self._patience_s = detection.stall_s + detection.heartbeat_s / 10 + 4 * config.longest_channel_s
        self._unreachable: set[int] = set()
        self._unanswered: dict[int, float] = {}  # by peer: since when
        self._asked = False

    @property
    def idle(self) -> bool:
        return self.serving == self._peers and not (self._unanswered or self._asked or self._unreachable or self.lost)

    def beat(self, now: float, we_serve: bool) -> None:
        silent = {peer for peer, since in self._unanswered.items() if now - since > self._patience_s}
        self.serving -= silent - self._membership.alive
        doubted = self._membership.silent(now, self._detection.late_s) | (self._peers - self.serving)
        self._unanswered = {peer: self._unanswered.get(peer, now) for peer in doubted}
        if doubted or self._asked or self._me in self.lost:
            self.call(we_serve, asks=bool(doubted))
        self._asked = False

    def call(self, we_serve: bool, asks: bool) -> None:
        """Through a switch that nobody has lost. News of a loss goes through all, as others may have lost some too."""
        lost = frozenset(self._unreachable)
        is_news, through = bool(lost) and lost != self.lost.get(self._me), []
        self._note(call := Call(self._me, we_serve, asks, lost))
        if self.lost:
            reached = [switch for switch in range(self._config.wiring.switches) if switch not in lost]
            shared = sorted(set(reached).difference(*self.lost.values()))
            through = reached if is_news else (shared or reached)[:1]
        self._emit(CallOut(call, through))

    def observe_switch(self, switch: int, connected: bool) -> None:
        (self._unreachable.discard if connected else self._unreachable.add)(switch)

    def hear(self, call: Call) -> None:
        self._unanswered.pop(call.sender, None)
        (self.serving.add if call.serving else self.serving.discard)(call.sender)
        self._asked |= call.asks
        self._note(call)

    def resume(self) -> None:
        """The silence so far was our own."""
        self._unanswered.clear()

    def _note(self, call: Call) -> None:
        self.lost = {member: lost for member, lost in (self.lost | {call.sender: call.lost}).items() if lost}
