"""Execution credits with blocking rounds: `sync: any` and `sync: all`."""

import math

from controllers.consistency.application import Application, Request
from controllers.consistency.levels import limits_at
from controllers.consistency.messages import Message, Sync
from controllers.consistency.outputs import Send
from controllers.consistency.replica import Replica
from controllers.consistency.settings import Settings
from controllers.consistency.versions import Op, covers


class RoundReplica(Replica[Request, Op]):
    """A replica joins a round by sending everyone its delta, and decides nothing until it has theirs.

    So no decision is ever blind to more than one period's credits of any peer.
    """

    def __init__(self, me: int, settings: Settings, app: Application[Request, Op]) -> None:
        super().__init__(me, settings, app)
        self._limits = limits_at(settings.levels, settings.fragments[0].level)
        self._spent = 0
        self._sent = 0
        self._round = 1
        self._period_began = -math.inf
        self._joined_at: float | None = None
        self._urged = False
        self._trigger = ""
        self._heard: dict[int, dict[int, Sync[Op]]] = {}

    @property
    def deadline(self) -> float:
        unshared = self._spent > 0 and not self._urged
        return self._period_began + self._limits.timer_s if unshared else math.inf

    @property
    def settled(self) -> bool:
        return super().settled and self._joined_at is None and not self._spent

    def receive(self, now: float, sender: int, message: Message[Op]) -> None:
        if message.round < self._round:
            return
        heard = self._heard.setdefault(message.round, {})
        heard[sender] = message
        self._advance(now)
        self._serve(now)

    def tick(self, now: float) -> None:
        if now >= self.deadline:
            self._join(now, "timer", urgent=True)
            self._serve(now)

    def synchronise(self, now: float) -> None:
        self._join(now, "asked", urgent=True)
        self._serve(now)

    def _may_decide(self) -> bool:
        return self._joined_at is None

    def _decided(self, now: float, op: Op) -> None:
        if not self._spent and now >= self._period_began + self._limits.timer_s:
            self._period_began = now
        self._spent += 1
        if self._spent >= self._limits.credits:
            self._join(now, "credits", urgent=self.settings.sync == "any")

    def _join(self, now: float, trigger: str, urgent: bool) -> None:
        if self._joined_at is None:
            self._joined_at, self._trigger = now, trigger
        elif self._urged or not urgent:
            return
        self._urged = urgent
        delta = self.log.since(self.me, self._sent)
        message = Sync(tuple(self.log.vector), delta, self._round, urgent)
        self.outputs += [Send(peer, message) for peer in self.peers]
        self._advance(now)

    def _advance(self, now: float) -> None:
        heard = self._heard.get(self._round, {})
        if self._joined_at is None:
            if any(message.urgent for message in heard.values()):
                self._join(now, "peer", urgent=True)
            return
        if len(heard) < len(self.peers):
            return
        for peer, message in heard.items():
            self._merge(message.updates)
            self.log.acknowledge(peer, message.vector)
        assert all(covers(self.log.vector, message.vector) for message in heard.values())
        self.log.forget_acknowledged()
        self._note("round", number=self._round, trigger=self._trigger, blocked_s=now - self._joined_at)
        self._heard.pop(self._round, None)
        self._round += 1
        self._sent = self.log.vector[self.me]
        self._spent, self._joined_at, self._urged, self._period_began = 0, None, False, now
        self._advance(now)
