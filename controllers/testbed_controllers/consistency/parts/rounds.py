"""Blocking rounds of synchronisation: `sync: any` and `sync: all`."""

import math
from collections.abc import Iterable
from typing import Any, Protocol

from testbed_controllers.consistency.membership import names_of
from testbed_controllers.consistency.messages import Message, Sync
from testbed_controllers.consistency.parts.exchanges import Exchanges, Repeats
from testbed_controllers.consistency.parts.review import LevelAgreement, Review
from testbed_controllers.consistency.replica import Done, Replica
from testbed_controllers.consistency.requests import Request
from testbed_controllers.consistency.versions import Update


class Allowance(Protocol):
    """What a replica may do between two rounds."""

    def spend(self, request: Request, op: Any, fragments: Iterable[int]) -> None: ...

    def is_exhausted(self) -> bool: ...

    def demand(self, period_s: float) -> float:
        """What to tell the peers on joining a round."""

    def renew(self, number: int, heard: list[Sync[Any]]) -> None:
        """That round has ended, with these from the live peers."""


class Rounds:
    """A replica joins a round by sending everyone its delta, and decides nothing until it has theirs.

    So no decision is ever blind to more than one period's allowance of any live peer.
    """

    def __init__(self, replica: Replica) -> None:
        self.allowances: list[Allowance] = []
        self.number = 1
        self._replica, self._exchanges, self._repeats = replica, replica.use(Exchanges), replica.use(Repeats)
        agreement = replica.use(LevelAgreement)
        self._levels = agreement.levels
        self._timer = replica.timers.alarm(lambda: self._join("timer", urgent=True), first=True)
        self._demand = 0.0
        self._sent = 0  # our last update that a round has carried
        self._period_began = -math.inf
        self._joined_at: float | None = None
        self._trigger = ""
        self._overdue_at: float | None = None  # once we have urged the others to join
        self._flushed_at = math.inf
        self._pulling = False
        self._heard: dict[int, Sync[Any]] = {}  # each peer's latest
        self._early: list[Update[Any]] = []  # held back until we join
        self._were_alive = replica.alive
        agreement.watchers.append(self._level_changed)
        self._repeats.senders.append(self._repeat)
        hooks = replica.hooks
        hooks.message.append(self._hear)
        hooks.decided.append(self._decided)
        hooks.finish.append(self._flush)
        hooks.peers_changed.append(self._peers_changed)
        hooks.returned.append(lambda done: self._rejoin(replica.alive, done))
        hooks.may_decide.append(lambda: self._joined_at is None)
        hooks.busy.append(self._unfinished)

    @property
    def blocked(self) -> bool:
        return self._joined_at is not None

    @property
    def _has_unsent(self) -> bool:
        return self._sent < self._replica.log.vector[self._replica.me]

    def _unfinished(self) -> str:
        if self.blocked:
            awaited = names_of(set(self._replica.alive) - self._heard.keys()) or "updates that it lacks"
            return f"waits in round {self.number} for {awaited}"
        return "has updates that no round has carried" if self._has_unsent else ""

    def start_timer(self, fragment: int = 0) -> None:
        """There is something to share."""
        if self._overdue_at is None:
            # The paper's timer starts again when it finds nothing to share; this is that, without the idle ticks.
            now, period = self._replica.now, self._levels.limits[fragment].timer_s
            due = self._period_began + period
            self._timer.bring_forward(due if due > now else now + period)

    def _decided(self, request: Request, update: Update[Any]) -> None:
        op, levels = update.operation, self._levels
        touched = levels.fragments_of(self._replica.app.keys(op)) if len(levels.names) > 1 else (0,)
        for allowance in self.allowances:
            allowance.spend(request, op, touched)
        for fragment in touched:
            self.start_timer(fragment)
        if request.is_new:
            self._join_if_exhausted()

    def _flush(self) -> None:
        now = self._replica.now
        self._flushed_at = min(self._flushed_at, now)
        if self.blocked or self._has_unsent:
            self._join("end", urgent=True)
        elif now > self._flushed_at + self._replica.timeout:  # the last round left someone out
            self._exchanges.even_out()

    def _peers_changed(self, returned: set[int]) -> None:
        self._heard = {peer: message for peer, message in self._heard.items() if peer in self._were_alive}
        self._were_alive = self._replica.alive
        self._exchanges.regroup(returned, self._rejoin)
        self._replica.serve()
        self._advance()

    def _rejoin(self, peers: Iterable[int], done: Done | None = None) -> None:
        """From now on, the allowance must bound what they and we miss of each other.

        That takes a round too: they may still hold a Sync of ours, from a round that we have since left without them.
        """
        for peer in peers if self._overdue_at is not None else ():
            self._send_again(peer, self.number, urgent=True, again=True)
        self._exchanges.catch_up(peers, done)
        self._join("return", urgent=True)

    def _level_changed(self, fragment: int) -> None:
        """What has been spent may now be too much."""
        if self._has_unsent:
            self.start_timer()
        self._join_if_exhausted()

    def _join_if_exhausted(self) -> None:
        for allowance in self.allowances:
            if allowance.is_exhausted():
                self._join("credits", urgent=self._replica.settings.sync != "all")

    def _join(self, trigger: str, urgent: bool) -> None:
        replica, log = self._replica, self._replica.log
        if self._joined_at is None:
            self._joined_at, self._trigger = replica.steady, trigger
            self._demand = max(allowance.demand(replica.now - self._period_began) for allowance in self.allowances)
        elif self._overdue_at is not None or not urgent:
            return
        if urgent:
            self._overdue_at = self._repeats.await_answer()
            self._timer.set(math.inf)
        replica.issued.round = max(replica.issued.round, self.number)
        delta, self._sent = log.since(replica.me, self._sent), log.vector[replica.me]
        replica.tell(replica.alive, Sync(replica.vector, replica.now, delta, self.number, urgent, self._demand))
        self._advance()

    def _hear(self, sender: int, message: Message[Any]) -> None:
        if isinstance(message, Sync):
            if message.round < self.number or message.finished:
                self._replica.merge(message.updates)
            else:
                self._early += message.updates
            latest = self._heard.get(sender)
            # One who has left the round is deciding again, so must have all that we did in it.
            lacks_ours = message.finished and message.vector[self._replica.me] < self._sent
            if message.round >= self.number and not lacks_ours and (not latest or _rank(message) > _rank(latest)):
                self._heard[sender] = message
            if not message.finished and (message.again or message.round < self.number - 1):
                self._help_along(sender, message)
        self._advance()

    def _help_along(self, peer: int, message: Sync[Any]) -> None:
        """The peer missed our Sync, or has been away for some rounds."""
        if self.blocked:
            self._send_again(peer, self.number, urgent=self._overdue_at is not None)
        elif message.round < self.number:
            self._send_again(peer, self.number - 1, urgent=False, finished=True)

    def _send_again(self, peer: int, number: int, urgent: bool, **flags: bool) -> None:
        replica = self._replica
        missing = replica.log.missing_from(self._exchanges.reported[peer])
        replica.tell([peer], Sync(replica.vector, replica.now, missing, number, urgent, self._demand, **flags))

    def _advance(self) -> None:
        replica = self._replica
        if not self.blocked:
            self._skip_to_peers()
            if self.number == replica.issued.round:  # peers may hold our Sync from before a crash, and go by it
                self._join("return", urgent=True)
            elif any(message.urgent for message in self._heard.values()):
                self._join("peer", urgent=True)
            return
        early, self._early = self._early, []
        replica.merge(early)
        if self._joined_at is None or not all(peer in self._heard for peer in replica.alive):
            return
        behind = [peer for peer in replica.alive if replica.log.vector[peer] < self._heard[peer].vector[peer]]
        if not behind:
            self._finish(self._joined_at)
        elif not self._pulling:  # their updates rest on some that nobody has sent us
            self._pulling = True
            self._exchanges.pull(behind, self._pulled)

    def _pulled(self) -> None:
        self._pulling = False
        self._advance()

    def _skip_to_peers(self) -> None:
        """After a partition or a restart, the others may be many rounds ahead."""
        theirs = (message.round + message.finished for message in self._heard.values())
        self.number = max(self.number, self._replica.issued.round, *theirs)
        self._heard = {peer: message for peer, message in self._heard.items() if message.round >= self.number}

    def _finish(self, joined_at: float) -> None:
        replica, review = self._replica, self._replica.find(Review)
        replica.record("round", number=self.number, trigger=self._trigger, blocked_s=replica.steady - joined_at)
        for peer, message in self._heard.items():
            replica.log.acknowledge(peer, message.vector)
            if review:
                review.heard_from(peer, message)
        replica.log.forget_acknowledged()
        for allowance in self.allowances:
            allowance.renew(self.number, [self._heard[peer] for peer in replica.alive])
        self.number += 1
        self._joined_at = self._overdue_at = None
        self._period_began = replica.now
        self._timer.set(math.inf)
        if self._has_unsent:
            self.start_timer()
        self._advance()

    def _repeat(self) -> None:
        if self._overdue_at is not None and self._repeats.is_overdue(self._overdue_at):
            self._overdue_at = self._repeats.await_answer()
            for peer in self._replica.alive:
                if peer not in self._heard:
                    self._send_again(peer, self.number, urgent=True, again=True)


def _rank(message: Sync[Any]) -> tuple[int, bool, bool]:
    return message.round, message.finished, message.urgent
