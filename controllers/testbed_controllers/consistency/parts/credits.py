"""Execution credits: how many decisions a replica may make that its live peers have not seen."""

from collections.abc import Iterable
from typing import Any

from testbed_controllers.consistency.messages import Sync
from testbed_controllers.consistency.parts.ballots import Ballots
from testbed_controllers.consistency.parts.review import Review
from testbed_controllers.consistency.parts.rounds import Rounds
from testbed_controllers.consistency.parts.window import Window
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Request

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
        self._rounds, self._levels = replica.use(Rounds), replica.use(Ballots).levels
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
