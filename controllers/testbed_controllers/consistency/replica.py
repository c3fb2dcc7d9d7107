"""A replica: requests, messages and time go in; decisions, messages and a deadline come out."""

import math
from collections.abc import Callable, Iterable
from typing import Generic

from testbed_controllers.consistency.application import Application, Request
from testbed_controllers.consistency.levels import Ballot, Levels
from testbed_controllers.consistency.messages import Handled, Heartbeat, Message
from testbed_controllers.consistency.outputs import Note, Output, Send, Store
from testbed_controllers.consistency.settings import Settings
from testbed_controllers.consistency.versions import Grant, Op, Update, UpdateLog

Done = Callable[[float], None]


class Replica(Generic[Request, Op]):
    """Decides each request at once. Alone, that is the serial model.

    The driver calls `start` first, and `tick` no later than `deadline`.
    """

    def __init__(
        self, me: int, settings: Settings, app: Application[Request, Op], emit: Callable[[Output], None]
    ) -> None:
        self.me = me
        self.settings = settings
        self.peers = [peer for peer in range(settings.size) if peer != me]
        self.alive = self.peers  # the peers that we believe in
        self.levels = Levels(settings.levels, settings.fragments)
        self.log: UpdateLog[Op] = UpdateLog(me, settings.size)
        self._app = app
        self._emit = emit
        self._resend_at = math.inf

    @property
    def deadline(self) -> float:
        return self._resend_at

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

    def traffic_begins(self, at: float) -> None:
        """Periodic work counts from here, so that it does not depend on how long the start took."""

    def submit(self, now: float, request: Request) -> None:
        op = self._app.decide(request, self.me, self.log.vector[self.me] + 1, now)
        if op is not None:
            self._commit(now, op)

    def receive(self, now: float, sender: int, message: Message[Op]) -> None:
        """Any message but a heartbeat."""

    def tick(self, now: float) -> None:
        if now >= self._resend_at:
            self._resend_at = math.inf
            self._resend(now)

    def beat(self, now: float) -> None:
        self._broadcast(Heartbeat(now, []))

    def hear_levels(self, now: float, ballots: list[Ballot]) -> None:
        """Each fragment's level, as a peer has it."""

    def peers_changed(self, now: float, alive: Iterable[int]) -> None:
        self.alive = sorted(alive)

    def catch_up(self, now: float, done: Done) -> None:
        """We were away. Decide nothing until we and our live peers have each other's updates."""
        done(now)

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

    def _await_answer(self, now: float) -> float:
        """Returns when it will be overdue. `_resend` is called by then."""
        overdue_at = now + self.settings.detection.resend_s
        self._resend_at = min(self._resend_at, overdue_at)
        return overdue_at

    def _is_overdue(self, now: float, overdue_at: float) -> bool:
        """For `_resend`, which is called again for whatever is not overdue yet."""
        if now < overdue_at:
            self._resend_at = min(self._resend_at, overdue_at)
        return now >= overdue_at

    def _resend(self, now: float) -> None:
        """Repeat whatever is overdue."""

    def _commit(self, now: float, op: Op | Grant) -> None:
        update = self.log.append(op, now)
        self._emit(Store(update))
        self._apply(update)

    def _apply(self, update: Update[Op]) -> None:
        if not isinstance(update.op, Grant):
            self._app.apply(update, update.op)

    def _broadcast(self, message: Message[Op] | Heartbeat) -> None:
        for peer in self.peers:
            self._emit(Send(peer, message))

    def _note(self, kind: str, **details: str | float) -> None:
        self._emit(Note(kind, details))
