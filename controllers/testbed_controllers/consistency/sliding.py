"""Execution credits without rounds: `sync: sliding`."""

from collections import deque
from collections.abc import Callable

from testbed_controllers.consistency.application import Application, Request
from testbed_controllers.consistency.levelled import LevelledReplica
from testbed_controllers.consistency.messages import Delta, Message
from testbed_controllers.consistency.outputs import Output, Send
from testbed_controllers.consistency.settings import Settings
from testbed_controllers.consistency.versions import Op, Update


class SlidingReplica(LevelledReplica[Request, Op]):
    """Each update leaves at once, and its credit returns when every live peer has applied it.

    The bound is that of the rounds, but a request waits only when all credits are in flight.
    """

    def __init__(
        self, me: int, settings: Settings, app: Application[Request, Op], emit: Callable[[Output], None]
    ) -> None:
        super().__init__(me, settings, app, emit)
        self._in_flight: list[deque[int]] = [deque() for _ in settings.fragments]
        self._acknowledged = dict.fromkeys(self.peers, 0)
        self._awaited = 0  # our last update when the wait for acknowledgements began
        self._overdue_at: float | None = None

    def credits(self) -> dict[str, object]:
        self._may_decide()
        rows = zip(self.levels.names, self.levels.limits, self._in_flight, strict=True)
        return {"execution": {name: max(0, limits.credits - len(out)) for name, limits, out in rows}}

    def _may_decide(self) -> bool:
        everyone = min((self._acknowledged[peer] for peer in self.alive), default=self.log.vector[self.me])
        for in_flight in self._in_flight:
            while in_flight and in_flight[0] <= everyone:
                in_flight.popleft()
        return all(len(out) < limits.credits for out, limits in zip(self._in_flight, self.levels.limits, strict=True))

    def receive(self, now: float, sender: int, message: Message[Op]) -> None:
        self._acknowledged[sender] = max(self._acknowledged[sender], message.vector[self.me])
        super().receive(now, sender, message)

    def _decided(self, now: float, op: Op, metered: bool) -> None:
        super()._decided(now, op, metered)
        seq = self.log.vector[self.me]
        if metered:
            for fragment in self.levels.fragments_of(self._app.keys(op)):
                self._in_flight[fragment].append(seq)
        message = Delta(tuple(self.log.vector), now, self.log.since(self.me, seq - 1))
        for peer in self.alive:
            self._emit(Send(peer, message))
        if self._overdue_at is None:
            self._awaited, self._overdue_at = seq, self._await_answer(now)

    def _merged(self, now: float, updates: list[Update[Op]], conflicts: list[Op]) -> None:
        super()._merged(now, updates, conflicts)
        for origin in sorted({update.origin for update in updates}):
            self._emit(Send(origin, Delta(tuple(self.log.vector), now, [])))

    def _resend(self, now: float) -> None:
        super()._resend(now)
        if self._overdue_at is None or not self._is_overdue(now, self._overdue_at):
            return
        asked = {peer for exchange in self._exchanges.values() if exchange.confirm for peer in exchange.waiting}
        if behind := [peer for peer in self.alive if self._acknowledged[peer] < self._awaited and peer not in asked]:
            self._exchange(now, behind, None, both_ways=True, confirm=self._awaited)
        self._awaited = self.log.vector[self.me]
        waiting = any(self._acknowledged[peer] < self._awaited for peer in self.alive)
        self._overdue_at = self._await_answer(now) if waiting else None
