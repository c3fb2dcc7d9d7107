"""Execution credits with blocking rounds: `sync: any` and `sync: all`."""

import math
from collections.abc import Callable, Iterable

from testbed_controllers.consistency.application import Application, Request
from testbed_controllers.consistency.levelled import LevelledReplica
from testbed_controllers.consistency.messages import Message, Sync
from testbed_controllers.consistency.outputs import Output, Send
from testbed_controllers.consistency.replica import Done
from testbed_controllers.consistency.settings import Settings
from testbed_controllers.consistency.versions import Op, Update

_DEMAND_MEMORY = 0.7


class RoundReplica(LevelledReplica[Request, Op]):
    """A replica joins a round by sending everyone its delta, and decides nothing until it has theirs.

    So no decision is ever blind to more than one period's credits of any live peer.
    """

    def __init__(
        self, me: int, settings: Settings, app: Application[Request, Op], emit: Callable[[Output], None]
    ) -> None:
        super().__init__(me, settings, app, emit)
        self._spent = [0] * len(settings.fragments)
        self._share = 1 / settings.size  # ours, of the cluster's credits
        self._demand = 0.0
        self._sent = 0  # our last update that a round has carried
        self._round = 1
        self._timer_at = math.inf
        self._period_began = -math.inf
        self._joined_at: float | None = None
        self._trigger = ""
        self._overdue_at: float | None = None  # once we have urged the others to join
        self._flushed_at = math.inf
        self._pulling = False
        self._heard: dict[int, Sync[Op]] = {}  # each peer's latest
        self._early: list[Update[Op]] = []  # held back until we join

    @property
    def deadline(self) -> float:
        return min(super().deadline, self._timer_at)

    @property
    def settled(self) -> bool:
        return super().settled and self._joined_at is None and self._sent == self.log.vector[self.me]

    def credits(self) -> dict[str, object]:
        left = {name: max(0, self._allowed(index) - self._spent[index]) for index, name in enumerate(self.levels.names)}
        return {"execution": left, "round": self._round, "blocked": self._joined_at is not None}

    def tick(self, now: float) -> None:
        if now >= self._timer_at:
            self._join(now, "timer", urgent=True)
        super().tick(now)

    def flush(self, now: float) -> None:
        self._flushed_at = min(self._flushed_at, now)
        if self._joined_at is not None or self._sent < self.log.vector[self.me]:
            self._join(now, "end", urgent=True)
            self._serve(now)
        elif now > self._flushed_at + self.settings.detection.resend_s:  # the last round left someone out
            super().flush(now)

    def peers_changed(self, now: float, alive: Iterable[int]) -> None:
        self._heard = {peer: message for peer, message in self._heard.items() if peer in self.alive}
        super().peers_changed(now, alive)
        self._advance(now)
        self._serve(now)

    def _swap_first(self, now: float, peers: Iterable[int], done: Done | None = None) -> None:
        """A round too: they may still hold a Sync of ours, from a round that we have since left without them."""
        for peer in peers if self._overdue_at is not None else ():
            self._send_again(now, peer, self._round, urgent=True, again=True)
        super()._swap_first(now, peers, done)
        self._join(now, "return", urgent=True)

    def _may_decide(self) -> bool:
        return self._joined_at is None

    def _allowed(self, fragment: int) -> int:
        credits, size = self.levels.limits[fragment].credits, self.settings.size
        # Everyone keeps one credit, and rounding down keeps the sum within the total.
        return 1 + int(size * (credits - 1) * self._share + 1e-9) if self.settings.by_demand else credits

    def _exhausted(self) -> bool:
        return any(spent >= self._allowed(fragment) for fragment, spent in enumerate(self._spent))

    def _decided(self, now: float, op: Op, metered: bool) -> None:
        super()._decided(now, op, metered)
        touched = self.levels.fragments_of(self._app.keys(op)) if len(self._spent) > 1 else (0,)
        for fragment in touched:
            self._spent[fragment] += metered
            self._start_timer(now, fragment)
        if metered:
            self._join_if_exhausted(now)

    def _start_timer(self, now: float, fragment: int) -> None:
        period = self.levels.limits[fragment].timer_s
        if self._overdue_at is None:
            # The paper's timer starts again when it finds nothing to share; this is that, without the idle ticks.
            due = self._period_began + period
            self._timer_at = min(self._timer_at, due if due > now else now + period)

    def _limits_changed(self, now: float) -> None:
        if self._sent < self.log.vector[self.me]:
            self._start_timer(now, 0)
        self._join_if_exhausted(now)

    def _join_if_exhausted(self, now: float) -> None:
        if self._exhausted():
            self._join(now, "credits", urgent=self.settings.sync == "any")

    def _join(self, now: float, trigger: str, urgent: bool) -> None:
        if self._joined_at is None:
            self._joined_at, self._trigger = now, trigger
            if self.settings.by_demand:
                asked = (sum(self._spent) + len(self._queue)) / min(max(now - self._period_began, 1e-3), 1e3)
                self._demand = _DEMAND_MEMORY * self._demand + (1 - _DEMAND_MEMORY) * asked
        elif self._overdue_at is not None or not urgent:
            return
        if urgent:
            self._overdue_at, self._timer_at = self._await_answer(now), math.inf
        delta, self._sent = self.log.since(self.me, self._sent), self.log.vector[self.me]
        message = Sync(tuple(self.log.vector), now, delta, self._round, urgent, self._demand)
        for peer in self.alive:
            self._emit(Send(peer, message))
        self._advance(now)

    def _handle(self, now: float, sender: int, message: Message[Op]) -> None:
        super()._handle(now, sender, message)
        if isinstance(message, Sync):
            if message.round < self._round or message.finished:
                self._merge(now, message.updates)
            else:
                self._early += message.updates
            latest = self._heard.get(sender)
            # One who has left the round is deciding again, so must have all that we did in it.
            counts = message.round >= self._round and not (message.finished and message.vector[self.me] < self._sent)
            if counts and (not latest or _rank(message) > _rank(latest)):
                self._heard[sender] = message
            if not message.finished and (message.again or message.round < self._round - 1):
                self._help_along(now, sender, message)
        self._advance(now)

    def _help_along(self, now: float, peer: int, message: Sync[Op]) -> None:
        """The peer missed our Sync, or has been away for some rounds."""
        if self._joined_at is not None:
            self._send_again(now, peer, self._round, urgent=self._overdue_at is not None)
        elif message.round < self._round:
            self._send_again(now, peer, self._round - 1, urgent=False, finished=True)

    def _send_again(self, now: float, peer: int, number: int, urgent: bool, **flags: bool) -> None:
        missing = self.log.missing_from(self._reported[peer])
        self._emit(Send(peer, Sync(tuple(self.log.vector), now, missing, number, urgent, self._demand, **flags)))

    def _advance(self, now: float) -> None:
        if self._joined_at is None:
            self._skip_to_peers()
            if any(message.urgent for message in self._heard.values()):
                self._join(now, "peer", urgent=True)
            return
        early, self._early = self._early, []
        self._merge(now, early)
        if self._joined_at is None or not all(peer in self._heard for peer in self.alive):
            return
        behind = [peer for peer in self.alive if self.log.vector[peer] < self._heard[peer].vector[peer]]
        if not behind:
            self._finish(now, self._joined_at)
        elif not self._pulling:  # their updates rest on some that nobody has sent us
            self._pulling = True
            self._exchange(now, behind, self._pulled)

    def _pulled(self, now: float) -> None:
        self._pulling = False
        self._advance(now)

    def _skip_to_peers(self) -> None:
        """After a partition or a restart, the others may be many rounds ahead."""
        self._round = max([self._round, *(message.round + message.finished for message in self._heard.values())])
        self._heard = {peer: message for peer, message in self._heard.items() if message.round >= self._round}

    def _finish(self, now: float, joined_at: float) -> None:
        self._note("round", number=self._round, trigger=self._trigger, blocked_s=now - joined_at)
        for peer, message in self._heard.items():
            self.log.acknowledge(peer, message.vector)
            self._caught_up_with(now, peer, message)
        self.log.forget_acknowledged()
        if self.settings.by_demand:
            self._share = self._next_share()
        self._round += 1
        self._joined_at = self._overdue_at = None
        self._period_began, self._timer_at = now, math.inf
        self._refresh()
        if self._sent < self.log.vector[self.me]:
            self._start_timer(now, 0)
        self._advance(now)

    def _next_share(self) -> float:
        """The shares add up only if all divide by the same demands, which a Sync of a later round does not have."""
        heard = [self._heard[peer] for peer in self.alive]
        if any(message.round != self._round for message in heard):
            return 0.0
        total, size = self._demand + sum(message.demand for message in heard), self.settings.size
        return self._demand / total * (len(heard) + 1) / size if total else 1 / size

    def _refresh(self) -> None:
        self._spent = [0] * len(self._spent)

    def _resend(self, now: float) -> None:
        super()._resend(now)
        if self._overdue_at is not None and self._is_overdue(now, self._overdue_at):
            self._overdue_at = self._await_answer(now)
            for peer in self.alive:
                if peer not in self._heard:
                    self._send_again(now, peer, self._round, urgent=True, again=True)


def _rank(message: Sync[Op]) -> tuple[int, bool, bool]:
    return message.round, message.finished, message.urgent
