"""Decides requests in the order of a replicated log, which the driver owns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from testbed_controllers.consistency.parts.exchanges import Repeats
from testbed_controllers.consistency.replica import LogEntry, Propose, Replica, Store
from testbed_controllers.consistency.requests import RecentRequests, Request
from testbed_controllers.consistency.versions import Update, UpdateLog

_PATIENCE = (2, 2, 3, 5, 8)  # before each repeat, in timeouts: a slow log must not be flooded


@dataclass(slots=True)
class _Proposal:
    entry: LogEntry[Any]
    repeats: int = 0
    overdue_at: float = math.inf


class _OrderedLog(UpdateLog[Any]):
    """Updates are numbered by their entries, whoever made them. Every count of the vector is the latest entry's."""

    def reach(self, index: int) -> None:
        self.vector = [index] * len(self.vector)

    def merge(self, updates: Iterable[Update[Any]]) -> list[Update[Any]]:
        if ordered := list(updates):
            self.reach(ordered[-1].seq)
        return ordered


class Consensus:
    """Decisions are deterministic, so equal logs give equal views.

    An entry can be lost with a leader, so its origin repeats it until it is committed. Its origin and stamp name it.
    """

    def __init__(self, replica: Replica) -> None:
        self._replica, self._repeats = replica, replica.use(Repeats)
        self._log = replica.log = _OrderedLog(replica.me, replica.settings.size)
        self._proposals: dict[float, _Proposal] = {}  # by stamp
        self._decided = RecentRequests()
        self.has_quorum = True
        self._repeats.senders.append(self._repeat)
        replica.hooks.applied.append(lambda update: self._decided.add((update.origin, update.stamp)))
        replica.hooks.peers_changed.append(self._peers_changed)

    @property
    def uncommitted(self) -> list[LogEntry[Any]]:
        return [proposal.entry for proposal in self._proposals.values()]

    def propose(self, request: Request) -> None:
        proposal = self._proposals[request.at] = _Proposal(LogEntry(request.origin, request.at, request.body))
        self._send(proposal)

    def committed(self, index: int, entry: LogEntry[Any]) -> None:
        """Entries must come in the log's order."""
        replica = self._replica
        if index <= self._log.vector[0]:
            return
        self._log.reach(index)
        if entry.origin == replica.me:
            self._proposals.pop(entry.stamp, None)
            replica.open.pop(entry.stamp, None)
        if (entry.origin, entry.stamp) in self._decided:
            return
        if (op := replica.app.decide(entry.request, entry.origin, index, entry.stamp)) is not None:
            update: Update[Any] = Update(entry.origin, index, (), entry.stamp, op)
            replica.emit(Store(update))
            replica.apply(update)

    def _peers_changed(self, returned: set[int]) -> None:
        had_quorum, self.has_quorum = self.has_quorum, len(self._replica.alive) + 1 > self._replica.settings.size / 2
        for proposal in self._proposals.values() if self.has_quorum and not had_quorum else ():
            proposal.repeats = 0
            self._send(proposal)

    def _send(self, proposal: _Proposal) -> None:
        proposal.overdue_at = self._repeats.await_answer(_PATIENCE[min(proposal.repeats, len(_PATIENCE) - 1)] - 1)
        self._replica.emit(Propose(proposal.entry))

    def _repeat(self) -> None:
        for proposal in self._proposals.values() if self.has_quorum else ():
            if self._repeats.is_overdue(proposal.overdue_at):
                proposal.repeats += 1
                self._send(proposal)
