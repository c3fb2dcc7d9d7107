"""Which controller serves which switch, also while some are dead or cut off.

Masks alone cannot keep handling exactly-once: two controllers that cannot hear each other may both turn
theirs on. So a switch's table-miss entry carries its holder's name as the cookie, the switch copies that
into each PACKET_IN, and only the controller named there handles it.
"""

from collections.abc import Callable

from controllers.routing.actions import Action, Claim, Release
from controllers.routing.config import ClusterConfig
from controllers.routing.operations import FlowRequest, attempt_of

_MEMORY_S = 10.0


class Ownership:
    def __init__(self, me: int, config: ClusterConfig, emit: Callable[[Action], None]) -> None:
        self._me, self._config, self._emit = me, config, emit
        self._members: list[int] = []  # the live controllers; none while we cannot serve
        # Where all hear every PACKET_IN: those still awaiting a notification, and notifications that came first.
        self._unhandled: dict[int, tuple[float, FlowRequest | None, int]] = {}

    def is_ours(self, switch: int) -> bool:
        """A dead controller's switches are dealt among the living."""
        if not self._members:
            return False
        home = self._config.home_of(switch)
        heir = self._members[switch // self._config.consistency.size % len(self._members)]
        return (home if home in self._members else heir) == self._me

    def tally(self) -> dict[str, str | float]:
        """How many switches we serve, and how many of them for the dead."""
        ours = list(filter(self.is_ours, range(self._config.wiring.switches)))
        return {"switches": len(ours), "adopted": sum(self._config.home_of(switch) != self._me for switch in ours)}

    def reassign(self, members: list[int]) -> list[FlowRequest]:
        """Claim what is now ours. Returns the requests that we heard and the dead never reported handling."""
        self._members = members
        if ours := list(filter(self.is_ours, range(self._config.wiring.switches))):
            self._emit(Claim(ours))
        orphans = [
            request
            for _, request, holder in self._unhandled.values()
            if request and holder not in members and self.is_ours(request.src)
        ]
        for request in orphans:
            del self._unhandled[request.id]
        return orphans

    def overheard(self, now: float, request: FlowRequest, holder: int) -> None:
        """A PACKET_IN that names another controller."""
        if self._config.broadcast:
            self._match(now, request.id, request, holder)
        if not self.is_ours(request.src):
            if not self._config.broadcast:
                self._emit(Release(request.src))
        # A holder that we cannot hear may be alive and serving. A retry shows that it is not.
        elif holder in self._members or attempt_of(request.id):
            self._emit(Claim([request.src]))

    def notified(self, now: float, flow: int, handler: int) -> None:
        self._match(now, flow, None, handler)

    def _match(self, now: float, flow: int, request: FlowRequest | None, holder: int) -> None:
        if self._unhandled.pop(flow, None) is None:
            self._unhandled[flow] = now, request, holder
        while self._unhandled and self._unhandled[oldest := next(iter(self._unhandled))][0] < now - _MEMORY_S:
            del self._unhandled[oldest]
