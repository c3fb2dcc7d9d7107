"""Eventual consistency: nothing ever waits, and anti-entropy repairs the views."""

import math
from collections.abc import Iterable

from testbed_controllers.consistency.application import Request
from testbed_controllers.consistency.versions import Op, Update
from testbed_controllers.consistency.weak import WeakReplica


class EventualReplica(WeakReplica[Request, Op]):
    """Each period it sends one peer, in turn, its digest; the two then swap whatever either lacks."""

    _next_exchange = math.inf
    _turn = 0

    @property
    def deadline(self) -> float:
        return min(super().deadline, self._next_exchange)

    def traffic_begins(self, at: float) -> None:
        if self.peers:  # spread over the period, as independent machines would be
            self._next_exchange = at + self.settings.anti_entropy_s * (self.me + 1) / self.settings.size
            self._turn = self.me

    def start(self, now: float, stored: Iterable[Update[Op]] = ()) -> None:
        super().start(now, stored)
        self.traffic_begins(now)

    def flush(self, now: float) -> None:
        """Periodic exchanges can overlap for ever, so they stop."""
        self._next_exchange = math.inf
        super().flush(now)

    def tick(self, now: float) -> None:
        super().tick(now)
        if now >= self._next_exchange:
            self._next_exchange = now + self.settings.anti_entropy_s
            if self.alive:
                peer = self.alive[self._turn % len(self.alive)]
                self._turn += 1
                self._note("anti_entropy", peer=f"c{peer + 1}")
                self._exchange(now, [peer], None, both_ways=True)
