"""Execution credits without rounds: `sync: sliding`."""

from collections import deque
from typing import Any

from testbed_controllers.consistency.messages import Delta
from testbed_controllers.consistency.parts.ballots import Ballots
from testbed_controllers.consistency.parts.exchanges import Exchanges
from testbed_controllers.consistency.parts.repeats import Repeats
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Request
from testbed_controllers.consistency.versions import Update


class Window:
    """Each update leaves at once, and its credit returns when every live peer has applied it.

    The bound is that of the rounds, but a request waits only when all credits are in flight.
    """

    def __init__(self, replica: Replica) -> None:
        self._exchanges = exchanges = replica.use(Exchanges)
        self._replica, self._repeats, self._levels = replica, replica.use(Repeats), replica.use(Ballots).levels
        self._in_flight: list[deque[int]] = [deque() for _ in self._levels.names]
        self._awaited = 0  # our last update when the wait for acknowledgements began
        self._overdue_at: float | None = None
        self._repeats.senders.append(self._repeat)
        hooks = replica.hooks
        hooks.decided.append(self._decided)
        hooks.merged.append(self._acknowledge)
        hooks.finish.append(exchanges.even_out)
        # From a return on, the credits must bound what the two sides miss of each other.
        hooks.peers_changed.append(lambda returned: exchanges.regroup(returned, exchanges.catch_up))
        hooks.returned.append(lambda done: exchanges.catch_up(replica.alive, done))
        hooks.may_decide.append(lambda: all(self._credits_left()))
        hooks.describe.append(lambda: {"execution": dict(zip(self._levels.names, self._credits_left(), strict=True))})

    def _credits_left(self) -> list[int]:
        replica, reported = self._replica, self._exchanges.reported
        everyone = min((reported[peer][replica.me] for peer in replica.alive), default=replica.log.vector[replica.me])
        left = []
        for in_flight, limits in zip(self._in_flight, self._levels.limits, strict=True):
            while in_flight and in_flight[0] <= everyone:
                in_flight.popleft()
            left.append(max(0, limits.credits - len(in_flight)))
        return left

    def _decided(self, request: Request, update: Update[Any]) -> None:
        replica = self._replica
        if request.is_new:
            for fragment in self._levels.fragments_of(replica.app.keys(update.operation)):
                self._in_flight[fragment].append(update.seq)
        replica.tell(replica.alive, Delta(replica.vector, replica.now, [update]))
        if self._overdue_at is None:
            self._awaited, self._overdue_at = update.seq, self._repeats.await_answer()

    def _acknowledge(self, updates: list[Update[Any]]) -> None:
        replica = self._replica
        replica.tell(sorted({update.origin for update in updates}), Delta(replica.vector, replica.now, []))

    def _lacking(self) -> list[int]:
        return [
            peer for peer in self._replica.alive if self._exchanges.reported[peer][self._replica.me] < self._awaited
        ]

    def _repeat(self) -> None:
        if self._overdue_at is None or not self._repeats.is_overdue(self._overdue_at):
            return
        if behind := set(self._lacking()) - self._exchanges.awaited_to_confirm():
            self._exchanges.begin(behind, None, both_ways=True, confirm=self._awaited)
        self._awaited = self._replica.log.vector[self._replica.me]
        self._overdue_at = self._repeats.await_answer() if self._lacking() else None
