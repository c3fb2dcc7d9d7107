"""Exchanges of digests and deltas, by which two replicas find and send what the other lacks."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from testbed_controllers.consistency.membership import names_of
from testbed_controllers.consistency.messages import Delta, Digest, Message
from testbed_controllers.consistency.replica import Done, Replica
from testbed_controllers.consistency.versions import Tokens, Vector, covers, joined


class Repeats:
    """One alarm for everything that is sent again if it goes unanswered."""

    def __init__(self, replica: Replica) -> None:
        self.senders: list[Callable[[], None]] = []  # each repeats whatever of its own is overdue
        self._replica, self._alarm = replica, replica.timers.alarm(self._ring)

    def await_answer(self, further_timeouts: int = 0) -> float:
        """Returns when it will be overdue. The senders are called by then."""
        overdue_at = self._replica.now + further_timeouts * self._replica.timeout + self._replica.timeout
        self._alarm.bring_forward(overdue_at)
        return overdue_at

    def is_overdue(self, overdue_at: float) -> bool:
        """For a sender, which is called again for whatever is not overdue yet."""
        if self._replica.now < overdue_at:
            self._alarm.bring_forward(overdue_at)
        return self._replica.now >= overdue_at

    def _ring(self) -> None:
        for sender in self.senders:
            sender()


@dataclass
class _Exchange:
    waiting: set[int]
    done: Done | None
    both_ways: bool
    wants: Tokens
    confirm: int  # it is not done until each peer has this many of our updates
    overdue_at: float = 0.0


class Exchanges:
    """An exchange is repeated until each of its peers has answered or is taken for dead. Then it calls `done`."""

    def __init__(self, replica: Replica) -> None:
        self._replica, self._repeats = replica, replica.use(Repeats)
        self.reported: dict[int, Vector] = dict.fromkeys(replica.peers, replica.vector)  # what each said that it has
        self._pushed = self.reported.copy()  # what each will have, unless a message is lost
        self._running: dict[int, _Exchange] = {}
        self._before_evening: int | None = None  # the last exchange that `even_out` waits for
        self._catching_up = 0  # exchanges that requests must wait for
        self._repeats.senders.append(self._repeat)
        hooks = replica.hooks
        hooks.message.append(self._hear)
        hooks.peers_changed.append(self._forget_the_dead)
        hooks.after_peers_changed.append(self._finish)
        hooks.repair.append(lambda done: self.swap(replica.alive, done))
        hooks.may_decide.append(lambda: not self._catching_up)
        hooks.busy.append(self._unfinished)

    # docs/python.md promises these four.

    def pull(self, peers: Iterable[int], done: Done | None = None) -> None:
        """Fetch what they have and we lack."""
        self.begin(peers, done)

    def swap(self, peers: Iterable[int], done: Done | None = None) -> None:
        """Pull, and then send what they lack."""
        self.begin(peers, done, both_ways=True)

    def catch_up(self, peers: Iterable[int], done: Done | None = None) -> None:
        """Swap, and hold the waiting requests until we have these peers' updates and they say that they have ours."""

        def caught_up() -> None:
            self._catching_up -= 1
            if done:
                done()

        self._catching_up += 1
        self.begin(peers, caught_up, both_ways=True, confirm=self._replica.log.vector[self._replica.me])

    def push(self, peers: Iterable[int]) -> None:
        """Send each what it has neither reported nor been pushed. Nothing answers this, or repeats it."""
        for peer in peers:
            self._push(peer, joined(self.reported[peer], self._pushed[peer]))

    # For other parts.

    def begin(
        self, peers: Iterable[int], done: Done | None, both_ways: bool = False, wants: Tokens = (), confirm: int = 0
    ) -> None:
        if strangers := (asked := set(peers)).difference(self._replica.peers):
            raise ValueError(f"{strangers.pop()!r} is not one of this controller's peers, {self._replica.peers}")
        number, waiting = self._replica.issued.next_exchange(), asked.intersection(self._replica.alive)
        self._running[number] = _Exchange(waiting, done, both_ways, wants, confirm)
        self._ask(number, waiting)
        self._finish()

    def regroup(self, returned: set[int], welcome: Callable[[set[int]], None]) -> None:
        """Peers that return have much to tell, and one that died may have told only some of us."""
        if returned:
            welcome(returned)
        else:
            self.swap(self._replica.alive)

    def even_out(self) -> None:
        """Swap with all, unless each has reported just what we have.

        The exchanges that were under way come first, but not later ones: a protocol's own may overlap for ever.
        """
        vector, alive, issued = self._replica.vector, self._replica.alive, self._replica.issued
        if self._before_evening is None:
            self._before_evening = issued.exchange
        under_way = min(self._running, default=math.inf) <= self._before_evening
        if not under_way and any(self.reported[peer] != vector for peer in alive):
            self.swap(alive)
            self._before_evening = issued.exchange

    def awaited_to_confirm(self) -> set[int]:
        return {peer for exchange in self._running.values() if exchange.confirm for peer in exchange.waiting}

    def _unfinished(self) -> str:
        """An exchange that is not known to bring either side anything is routine, and may always be under way."""
        vector = self._replica.vector
        peers = {
            peer
            for exchange in self._running.values()
            for peer in exchange.waiting
            if not covers(vector, self.reported[peer]) or (exchange.both_ways and vector != self.reported[peer])
        }
        return f"awaits an answer from {names_of(peers)}" if peers else ""

    def _hear(self, sender: int, message: Message[Any]) -> None:
        replica, log = self._replica, self._replica.log
        self.reported[sender] = joined(self.reported[sender], message.vector)
        if isinstance(message, Digest):
            missing = log.missing_from(message.vector)
            replica.tell([sender], Delta(replica.vector, replica.now, missing, message.exchange))
        elif isinstance(message, Delta):
            replica.merge(message.updates)
            exchange = self._running.get(message.exchange)
            if exchange and sender in exchange.waiting:
                if exchange.both_ways and log.missing_from(message.vector):
                    self._push(sender, message.vector)
                if message.vector[replica.me] < exchange.confirm:
                    self._ask(message.exchange, [sender])
                else:
                    exchange.waiting.remove(sender)
                    self._finish()

    def _push(self, peer: int, known: Vector) -> None:
        replica = self._replica
        vector = self._pushed[peer] = replica.vector
        replica.tell([peer], Delta(vector, replica.now, replica.log.missing_from(known)))

    def _ask(self, number: int, peers: Iterable[int]) -> None:
        replica, exchange = self._replica, self._running[number]
        exchange.overdue_at = self._repeats.await_answer()
        replica.tell(sorted(peers), Digest(replica.vector, replica.now, number, exchange.wants))

    def _forget_the_dead(self, returned: set[int]) -> None:
        for exchange in self._running.values():
            exchange.waiting.intersection_update(self._replica.alive)

    def _finish(self) -> None:
        finished = [number for number, exchange in self._running.items() if not exchange.waiting]
        for exchange in [self._running.pop(number) for number in finished]:
            if exchange.done:
                exchange.done()

    def _repeat(self) -> None:
        for number, exchange in self._running.items():
            if self._repeats.is_overdue(exchange.overdue_at):
                self._ask(number, exchange.waiting)
