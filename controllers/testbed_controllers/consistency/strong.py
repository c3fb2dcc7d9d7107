"""Strong consistency: every request goes through a replicated log, and every replica decides it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic

from testbed_controllers.consistency.application import Application, Request
from testbed_controllers.consistency.outputs import LogEntry, Output, Propose, Store
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.settings import Settings
from testbed_controllers.consistency.versions import Op, Update

_REMEMBERED = 20_000  # decisions, at least, among which a repeated entry is known for one
_PATIENCE = (2, 2, 3, 5, 8)  # before each repeat, in resend periods: a slow log must not be flooded


@dataclass(slots=True)
class _Proposal(Generic[Request]):
    entry: LogEntry[Request]
    repeats: int = 0
    overdue_at: float = math.inf


class StrongReplica(Replica[Request, Op]):
    """The driver owns the log. Decisions are deterministic, so equal logs give equal views.

    An entry can be lost with a leader, so its origin repeats it until it is committed. Its origin and stamp name it.
    """

    def __init__(
        self, me: int, settings: Settings, app: Application[Request, Op], emit: Callable[[Output], None]
    ) -> None:
        super().__init__(me, settings, app, emit)
        self.applied = 0  # the log's index
        self._proposals: dict[float, _Proposal[Request]] = {}  # by stamp
        self._last_stamp = -math.inf
        self._decided: set[tuple[int, float]] = set()
        self._decided_earlier: set[tuple[int, float]] = set()

    @property
    def available(self) -> bool:
        return len(self.alive) + 1 > self.settings.size / 2

    @property
    def settled(self) -> bool:
        return not self._proposals

    @property
    def uncommitted(self) -> list[LogEntry[Request]]:
        return [proposal.entry for proposal in self._proposals.values()]

    def start(self, now: float, stored: Iterable[Update[Op]] = ()) -> None:
        for update in stored:
            self._reach(update.seq)
            self._apply(update)

    def submit(self, now: float, request: Request) -> None:
        stamp = self._last_stamp = max(now, math.nextafter(self._last_stamp, math.inf))
        self._proposals[stamp] = _Proposal(LogEntry(self.me, stamp, request))
        self._propose(now, self._proposals[stamp])

    def committed(self, index: int, entry: LogEntry[Request]) -> None:
        """Entries must come in the log's order."""
        if index <= self.applied:
            return
        self._reach(index)
        if entry.origin == self.me:
            self._proposals.pop(entry.stamp, None)
        if (name := (entry.origin, entry.stamp)) in self._decided or name in self._decided_earlier:
            return
        op = self._app.decide(entry.request, entry.origin, index, entry.stamp)
        if op is not None:
            update: Update[Op] = Update(entry.origin, index, (), entry.stamp, op)
            self._emit(Store(update))
            self._apply(update)

    def peers_changed(self, now: float, alive: Iterable[int]) -> None:
        had_quorum = self.available
        super().peers_changed(now, alive)
        for proposal in self._proposals.values() if self.available and not had_quorum else ():
            proposal.repeats = 0
            self._propose(now, proposal)

    def _apply(self, update: Update[Op]) -> None:
        if len(self._decided) == _REMEMBERED:
            self._decided, self._decided_earlier = set(), self._decided
        self._decided.add((update.origin, update.stamp))
        super()._apply(update)

    def _reach(self, index: int) -> None:
        self.applied = index
        self.log.vector = [index] * self.settings.size

    def _propose(self, now: float, proposal: _Proposal[Request]) -> None:
        periods = _PATIENCE[min(proposal.repeats, len(_PATIENCE) - 1)]
        proposal.overdue_at = self._await_answer(now + (periods - 1) * self.settings.detection.resend_s)
        self._emit(Propose(proposal.entry))

    def _resend(self, now: float) -> None:
        for proposal in self._proposals.values() if self.available else ():
            if self._is_overdue(now, proposal.overdue_at):
                proposal.repeats += 1
                self._propose(now, proposal)
