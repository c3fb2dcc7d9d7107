"""Which peers are alive, judged by their silence."""

import math
from collections.abc import Iterable

from testbed_controllers.consistency.settings import Detection


def names_of(peers: Iterable[int]) -> str:
    return ", ".join(f"c{peer + 1}" for peer in sorted(peers))


class Membership:
    """It takes nobody for dead before its first beat."""

    def __init__(self, peers: tuple[int, ...], detection: Detection) -> None:
        self.alive = set(peers)
        self.stalled_after = math.inf  # if our next beat has not come by then, peers may take us for dead
        self._detection = detection
        self._heard = dict.fromkeys(peers, -math.inf)

    def hear(self, now: float, peer: int) -> bool:
        """Whether this brings the peer back."""
        self._heard[peer] = max(now, self._heard[peer])
        returned = peer not in self.alive
        self.alive.add(peer)
        return returned

    def beat(self, now: float) -> set[int]:
        """The peers that have just fallen silent for too long."""
        if self.stalled_after == math.inf:
            self.resume(now)
        self.stalled_after = now + self._detection.stall_s
        dead = self.alive & self.silent(now, self._detection.dead_after_s)
        self.alive -= dead
        return dead

    def resume(self, now: float) -> None:
        """The silence so far was our own."""
        self._heard |= dict.fromkeys(self.alive, now)
        self.stalled_after = now + self._detection.stall_s

    def suspend(self) -> None:
        """No beats will come for a while, and that is no stall."""
        self.stalled_after = math.inf

    def silent(self, now: float, for_s: float) -> set[int]:
        return {peer for peer, at in self._heard.items() if now - at > for_s}
