"""A replica: requests, messages and time go in; decisions, messages and a deadline come out."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Generic

from controllers.consistency.application import Application, Request
from controllers.consistency.messages import Message
from controllers.consistency.outputs import Note, Output
from controllers.consistency.settings import Settings
from controllers.consistency.versions import Op, Update, UpdateLog


class Replica(Generic[Request, Op]):
    """Decides each request at once. Alone, that is the serial model; the others add waiting and messages.

    After every call the driver empties `outputs`, and it calls `tick` no later than `deadline`.
    """

    def __init__(self, me: int, settings: Settings, app: Application[Request, Op]) -> None:
        self.me = me
        self.settings = settings
        self.peers = [peer for peer in range(settings.size) if peer != me]
        self.log: UpdateLog[Op] = UpdateLog(me, settings.size)
        self.outputs: list[Output] = []
        self._app = app
        self._queue: deque[Request] = deque()

    @property
    def deadline(self) -> float:
        return math.inf

    @property
    def settled(self) -> bool:
        """Nothing waits here, and peers have been sent all that was decided."""
        return not self._queue

    def submit(self, now: float, request: Request) -> None:
        self._queue.append(request)
        self._serve(now)

    def receive(self, now: float, sender: int, message: Message[Op]) -> None:
        """Handle a peer's message."""

    def tick(self, now: float) -> None:
        """Do what has fallen due."""

    def synchronise(self, now: float) -> None:
        """Bring the cluster up to date now, whatever the level allows."""

    def _may_decide(self) -> bool:
        return True

    def _decided(self, now: float, op: Op) -> None:
        """Account for a local decision."""

    def _serve(self, now: float) -> None:
        while self._queue and self._may_decide():
            op = self._app.decide(self._queue.popleft(), self.me, self.log.vector[self.me] + 1, now)
            if op is not None:
                self._app.apply(self.log.append(op, now))
                self._decided(now, op)

    def _merge(self, updates: Iterable[Update[Op]]) -> None:
        for update in self.log.merge(updates):
            self._app.apply(update)

    def _note(self, kind: str, **details: str | float) -> None:
        self.outputs.append(Note(kind, details))
