"""Finds concurrent writes by their version vectors, and chooses which to roll back."""

from typing import Generic

from testbed_controllers.consistency.application import Application, Request
from testbed_controllers.consistency.settings import ConflictRules
from testbed_controllers.consistency.versions import Grant, Op, Update, UpdateLog


class Conflicts(Generic[Request, Op]):
    """A rollback is an ordinary update, so replicas converge whichever of them saw the conflict."""

    def __init__(self, me: int, rules: ConflictRules, app: Application[Request, Op], log: UpdateLog[Op]) -> None:
        self._me, self._rules, self._app, self._log = me, rules, app, log
        self._written: tuple[int, int, set[int]] = 0, 0, set()  # the keys of our updates between two numbers
        self._pending: dict[int, tuple[Op, Op]] = {}
        self._numbered = 0
        self._prune_at = 1000

    def examine(self, arrived: list[Update[Op]]) -> tuple[list[Op], list[Op]]:
        """The peers' operations that conflict with ours, and the operations to roll back."""
        found: list[Op] = []
        losers: list[Op] = []
        for theirs in arrived:
            seen, op = theirs.seen[self._me], theirs.op
            # We had not seen their update when we made ours. They are concurrent if they had not seen ours.
            if seen == self._log.vector[self._me] or isinstance(op, Grant) or not (keys := self._app.keys(op)):
                continue
            if not self._written_since(seen).isdisjoint(keys) and self._settle(theirs, op, losers):
                found.append(op)
        return found, losers

    def pending(self) -> dict[int, tuple[Op, Op]]:
        """Under `manual`: the conflicts that await a choice, ours first."""
        overbooking = self._rules.only_overbooking
        self._pending = {n: pair for n, pair in self._pending.items() if self._app.contend(*pair, overbooking)}
        self._prune_at = 1000 + 2 * len(self._pending)
        return self._pending

    def _written_since(self, seen: int) -> set[int]:
        """The keys of our later updates. A round's updates have all seen the same, so the last answer is kept."""
        start, end, keys = self._written
        if start != seen:
            end, keys = seen, set()
        if start != seen or end < self._log.vector[self._me]:
            for ours in self._log.since(self._me, end):
                if not isinstance(ours.op, Grant):
                    keys.update(self._app.keys(ours.op))
            self._written = seen, self._log.vector[self._me], keys
        return keys

    def _settle(self, theirs: Update[Op], op: Op, losers: list[Op]) -> bool:
        rules, any_found = self._rules, False
        if rules.strategy == "merge" and not rules.only_overbooking:
            return True
        keys = set(self._app.keys(op))
        for ours in self._log.since(self._me, theirs.seen[self._me]):
            if isinstance(ours.op, Grant) or keys.isdisjoint(self._app.keys(ours.op)):
                continue
            if not self._app.contend(ours.op, op, rules.only_overbooking):
                continue
            any_found = True
            if rules.strategy == "last_writer_wins":
                losers.append(ours.op if (ours.stamp, ours.origin) < (theirs.stamp, theirs.origin) else op)
            elif rules.strategy == "priority":
                losers.append(
                    op if rules.priority.index(ours.origin) < rules.priority.index(theirs.origin) else ours.op
                )
            elif rules.strategy == "invalidate":
                losers += [ours.op, op]
            elif rules.strategy == "manual":
                self._numbered += 1
                self._pending[self._numbered] = ours.op, op
        if len(self._pending) > self._prune_at:
            self.pending()
        return any_found
