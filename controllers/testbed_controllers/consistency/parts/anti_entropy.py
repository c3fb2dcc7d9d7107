"""Anti-entropy, which makes the views converge whatever was lost."""

import math

from testbed_controllers.consistency.parts.exchanges import Exchanges
from testbed_controllers.consistency.replica import Replica


class AntiEntropy:
    """Each period it swaps with one peer, in turn. It also swaps when a peer dies or returns, or we do."""

    def __init__(self, replica: Replica) -> None:
        self._replica = replica
        self._exchanges = exchanges = replica.use(Exchanges)
        self._alarm, self._turn = replica.timers.alarm(self._swap_with_next), 0
        hooks = replica.hooks
        hooks.start.append(lambda: self._count_from(replica.now))
        hooks.traffic.append(self._count_from)
        hooks.finish.append(self._finish)
        hooks.peers_changed.append(lambda returned: exchanges.regroup(returned, exchanges.swap))
        hooks.returned.append(lambda done: exchanges.catch_up(replica.alive, done))

    def _count_from(self, at: float) -> None:
        replica, settings = self._replica, self._replica.settings
        if replica.peers:  # spread over the period, as independent machines would be
            self._alarm.set(at + settings.anti_entropy_s * (replica.me + 1) / settings.size)
            self._turn = replica.me

    def _finish(self) -> None:
        """Periodic exchanges can overlap for ever, so they stop."""
        self._alarm.set(math.inf)
        self._exchanges.even_out()

    def _swap_with_next(self) -> None:
        replica = self._replica
        self._alarm.set(replica.now + replica.settings.anti_entropy_s)
        if replica.alive:
            peer = replica.alive[self._turn % len(replica.alive)]
            self._turn += 1
            replica.record("anti_entropy", peer=f"c{peer + 1}")
            self._exchanges.swap([peer])
