"""A replica: requests, messages and time go in; decisions, messages and a deadline come out."""

import math
from collections.abc import Callable, Iterable
from typing import Generic

from controllers.consistency.application import Application, Request
from controllers.consistency.levels import Levels
from controllers.consistency.membership import Membership
from controllers.consistency.messages import Handled, Heartbeat, Message
from controllers.consistency.outputs import Note, Output, Send, Store
from controllers.consistency.settings import Settings
from controllers.consistency.versions import Grant, Op, Update, UpdateLog

Done = Callable[[float], None]


class Replica(Generic[Request, Op]):
    """Decides each request at once, and watches its peers. Alone, that is the serial model.

    The driver calls `start` first, and `tick` no later than `deadline`.
    """

    def __init__(
        self, me: int, settings: Settings, app: Application[Request, Op], emit: Callable[[Output], None]
    ) -> None:
        self.me = me
        self.settings = settings
        self.peers = [peer for peer in range(settings.size) if peer != me]
        self.alive = self.peers  # the peers that we believe in
        self.view = 0  # counts changes of membership, and our own stalls
        self.levels = Levels(settings.levels, settings.fragments)
        self.log: UpdateLog[Op] = UpdateLog(me, settings.size)
        self._app = app
        self._emit = emit
        self._membership: Membership | None = None

    @property
    def deadline(self) -> float:
        return self._membership.next_beat if self._membership else math.inf

    @property
    def settled(self) -> bool:
        """Nothing waits here."""
        return True

    @property
    def available(self) -> bool:
        """It can decide, with the peers that it has."""
        return True

    def credits(self) -> dict[str, object]:
        """What is left to spend, for people to read."""
        return {}

    def shares(self) -> tuple[int, ...]:
        """Its `sup` of each resource, where resources are divided."""
        return ()

    def start(self, now: float, stored: Iterable[Update[Op]] = ()) -> None:
        """`stored` is what this replica stored before it crashed."""
        for update in self.log.merge(stored):
            self._apply(update)
        if self.settings.detection and self.peers:
            self._membership = Membership(self.peers, self.settings.detection, now)

    def traffic_begins(self, at: float) -> None:
        """Periodic work counts from here, so that it does not depend on how long the start took."""

    def submit(self, now: float, request: Request) -> None:
        op = self._app.decide(request, self.me, self.log.vector[self.me] + 1, now)
        if op is not None:
            self._commit(now, op)

    def receive(self, now: float, sender: int, message: Message[Op]) -> None:
        if self._membership and self._membership.hear(now, sender):
            self._note("peer_up", peer=f"c{sender + 1}")
            self._members_changed(now)

    def tick(self, now: float) -> None:
        if self._membership and now >= self._membership.next_beat:
            dead, stalled = self._membership.beat(now)
            self._broadcast(Heartbeat(tuple(self.log.vector), now, list(self.levels.ballots)))
            for peer in sorted(dead):
                self._note("peer_down", peer=f"c{peer + 1}")
            if dead or stalled:
                self._members_changed(now)
            self._resend(now, now - self._membership.detection.resend_s)

    def synchronise(self, now: float, done: Done | None = None) -> None:
        """Read repair: bring this replica and its live peers up to date, whatever the level allows."""
        if done:
            done(now)

    def flush(self, now: float) -> None:
        """No more requests will come: share what is left, in the model's usual way."""

    def report_failure(self, now: float, op: Op) -> None:
        """A device refused what this replica had decided."""

    def notify_handled(self, now: float, event: int) -> None:
        self._broadcast(Handled(tuple(self.log.vector), now, event))

    def _members_changed(self, now: float) -> None:
        assert self._membership
        self.alive = sorted(self._membership.alive)
        self.view += 1

    def _resend(self, now: float, older_than: float) -> None:
        """Repeat whatever has gone unanswered since `older_than`."""

    def _commit(self, now: float, op: Op | Grant) -> None:
        update = self.log.append(op, now)
        self._emit(Store(update))
        self._apply(update)

    def _apply(self, update: Update[Op]) -> None:
        if not isinstance(update.op, Grant):
            self._app.apply(update, update.op)

    def _broadcast(self, message: Message[Op]) -> None:
        for peer in self.peers:
            self._emit(Send(peer, message))

    def _note(self, kind: str, **details: str | float) -> None:
        self._emit(Note(kind, details))
