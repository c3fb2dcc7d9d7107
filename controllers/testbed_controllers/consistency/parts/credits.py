"""Execution credits: how many decisions a replica may make that its live peers have not seen."""

from collections import deque
from collections.abc import Iterable
from typing import Any

from testbed_controllers.consistency.messages import Delta, Sync
from testbed_controllers.consistency.parts.exchanges import Exchanges, Repeats
from testbed_controllers.consistency.parts.review import LevelAgreement, Review
from testbed_controllers.consistency.parts.rounds import Rounds
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Request
from testbed_controllers.consistency.versions import Update


class Window:
    """`sync: sliding`. Each update leaves at once, and its credit returns when every live peer has applied it.

    The bound is that of the rounds, but a request waits only when all credits are in flight.
    """

    def __init__(self, replica: Replica) -> None:
        self._exchanges = exchanges = replica.use(Exchanges)
        self._replica, self._repeats, self._levels = replica, replica.use(Repeats), replica.use(LevelAgreement).levels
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


_DEMAND_MEMORY = 0.7


class Credits:
    """Holds the waiting requests while the credits are spent. They come back by rounds, or by a sliding window."""

    def __init__(self, replica: Replica) -> None:
        replica.use(Window if replica.settings.sync == "sliding" else _RoundCredits)
        if replica.settings.adaptation:
            replica.use(Review)


class _RoundCredits:
    """The allowance between two rounds: so many decisions on each fragment."""

    def __init__(self, replica: Replica) -> None:
        self._replica, self._settings = replica, replica.settings
        self._rounds, self._levels = replica.use(Rounds), replica.use(LevelAgreement).levels
        self._spent = [0] * len(self._settings.fragments)
        self._share = 1 / self._settings.size  # ours, of the cluster's credits
        self._demand = 0.0
        self._rounds.allowances.append(self)
        replica.hooks.describe.append(self._describe)

    def spend(self, request: Request, op: Any, fragments: Iterable[int]) -> None:
        for fragment in fragments:
            self._spent[fragment] += request.is_new

    def is_exhausted(self) -> bool:
        for fragment, spent in enumerate(self._spent):  # noqa: SIM110 (any() takes twice as long)
            if spent >= self._allowed(fragment):
                return True
        return False

    def demand(self, period_s: float) -> float:
        if self._settings.by_demand:
            asked = (sum(self._spent) + len(self._replica.waiting)) / min(max(period_s, 1e-3), 1e3)
            self._demand = _DEMAND_MEMORY * self._demand + (1 - _DEMAND_MEMORY) * asked
        return self._demand

    def renew(self, number: int, heard: list[Sync[Any]]) -> None:
        self._spent = [0] * len(self._spent)
        if self._settings.by_demand:
            self._share = self._next_share(number, heard)

    def _next_share(self, number: int, heard: list[Sync[Any]]) -> float:
        """The shares add up only if all divide by the same demands, which a Sync of a later round does not have."""
        if any(message.round != number for message in heard):
            return 0.0
        total, size = self._demand + sum(message.demand for message in heard), self._settings.size
        return self._demand / total * (len(heard) + 1) / size if total else 1 / size

    def _allowed(self, fragment: int) -> int:
        credits, size = self._levels.limits[fragment].credits, self._settings.size
        # Everyone keeps one credit, and rounding down keeps the sum within the total.
        return 1 + int(size * (credits - 1) * self._share + 1e-9) if self._settings.by_demand else credits

    def _describe(self) -> dict[str, object]:
        left = {name: max(0, self._allowed(i) - self._spent[i]) for i, name in enumerate(self._levels.names)}
        return {"execution": left, "round": self._rounds.number, "blocked": self._rounds.blocked}
