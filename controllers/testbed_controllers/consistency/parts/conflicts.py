"""Finds concurrent writes by their version vectors, and chooses which to roll back."""

from collections.abc import Sequence
from typing import Any

from testbed_controllers.consistency.application import Revocable
from testbed_controllers.consistency.parts.review import Review
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.versions import Update


class Conflicts:
    """A rollback is an ordinary update, so replicas converge whichever of them saw the conflict."""

    def __init__(self, replica: Replica) -> None:
        self._replica, self._me, self._rules, self._log = replica, replica.me, replica.settings.conflicts, replica.log
        self._keys = replica.app.keys
        self._only_counts = self._rules.strategy == "merge" and not self._rules.only_overbooking
        self._written: tuple[int, int, set[int]] = 0, 0, set()  # the keys of our updates between two numbers
        self._ours: list[tuple[Update[Any], Any, Sequence[int]]] = []  # those updates, each with its operation and keys
        self._pending: dict[int, tuple[Any, Any]] = {}
        self._numbered = 0
        self._prune_at = 1000
        assert isinstance(replica.app, Revocable)
        self._app = replica.app
        replica.hooks.merged.append(self._examine)

    def pending(self) -> dict[int, tuple[Any, Any]]:
        """Under `manual`: the conflicts that await a choice, ours first."""
        overbooking = self._rules.only_overbooking
        self._pending = {n: pair for n, pair in self._pending.items() if self._app.contend(*pair, overbooking)}
        self._prune_at = 1000 + 2 * len(self._pending)
        return self._pending

    def _examine(self, arrived: list[Update[Any]]) -> None:
        found, losers, me = [], list[Any](), self._me
        since, written = self._log.vector[me], set[int]()
        for theirs in arrived:
            # We had not seen their update when we made ours. They are concurrent if they had not seen ours.
            if theirs.seen[me] != since:
                written = self._written_since(since := theirs.seen[me])
            if not written or written.isdisjoint(self._keys(op := theirs.operation)):
                continue
            if self._only_counts or self._settle(theirs, op, losers):
                found.append(op)
        if found:
            self._replica.record("conflicts", count=len(found), strategy=self._rules.strategy)
            if review := self._replica.find(Review):
                for op in found:
                    review.add_conflict(op)
        for loser in losers:
            self._replica.submit(self._app.withdrawal(loser))

    def _written_since(self, seen: int) -> set[int]:
        """The keys of our later updates. A round's updates have all seen the same, so the last answer is kept."""
        start, end, keys = self._written
        if start != seen:
            end, keys, self._ours = seen, set(), []
        if start != seen or end < self._log.vector[self._me]:
            for ours in self._log.since(self._me, end):
                self._ours.append((ours, own := ours.operation, own_keys := self._keys(own)))
                keys.update(own_keys)
            self._written = seen, self._log.vector[self._me], keys
        return keys

    def _settle(self, theirs: Update[Any], op: Any, losers: list[Any]) -> bool:
        rules, any_found = self._rules, False
        keys = set(self._keys(op))
        for ours, own, own_keys in self._ours:
            if keys.isdisjoint(own_keys) or not self._app.contend(own, op, rules.only_overbooking):
                continue
            any_found = True
            if rules.strategy == "last_writer_wins":
                losers.append(own if (ours.stamp, ours.origin) < (theirs.stamp, theirs.origin) else op)
            elif rules.strategy == "priority":
                losers.append(op if rules.priority.index(ours.origin) < rules.priority.index(theirs.origin) else own)
            elif rules.strategy == "invalidate":
                losers += [own, op]
            elif rules.strategy == "manual":
                self._numbered += 1
                self._pending[self._numbered] = own, op
        if len(self._pending) > self._prune_at:
            self.pending()
        return any_found
