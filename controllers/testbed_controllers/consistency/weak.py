"""What the weak models share: local decisions, merging, and exchanges of digests and deltas."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from testbed_controllers.consistency.application import Application, Handling, Request
from testbed_controllers.consistency.conflicts import Conflicts
from testbed_controllers.consistency.messages import Delta, Digest, Message
from testbed_controllers.consistency.outputs import Output, Send, StoreMerged
from testbed_controllers.consistency.replica import Done, Replica
from testbed_controllers.consistency.settings import Settings
from testbed_controllers.consistency.versions import Op, Tokens, Update, Vector


@dataclass
class _Exchange:
    waiting: set[int]
    done: Done | None
    both_ways: bool
    wants: Tokens
    confirm: int  # it is not done until each peer has this many of our updates
    overdue_at: float = 0.0


class WeakReplica(Replica[Request, Op]):
    """Never waits for credits; subclasses say when to."""

    def __init__(
        self, me: int, settings: Settings, app: Application[Request, Op], emit: Callable[[Output], None]
    ) -> None:
        super().__init__(me, settings, app, emit)
        self.conflicts = Conflicts(me, settings.conflicts, app, self.log)
        self._queue: deque[tuple[Request, Handling]] = deque()
        self._exchanges: dict[int, _Exchange] = {}
        self._last_exchange = 0
        self._reported: dict[int, Vector] = dict.fromkeys(self.peers, (0,) * settings.size)
        self._pushed = self._reported.copy()  # what each peer will have, unless a message is lost
        self._catching_up = 0  # exchanges that requests must wait for

    @property
    def settled(self) -> bool:
        return not self._queue and not self._exchanges

    def start(self, now: float, stored: Iterable[Update[Op]] = ()) -> None:
        super().start(now, stored)
        # Answers to what we asked before a crash may still arrive.
        self._last_exchange = int(now * 1e6) if any(self.log.vector) else 0

    def submit(self, now: float, request: Request) -> None:
        handling = self._app.handling(request)
        if handling is Handling.CRITICAL or handling is Handling.SERIALISED:
            self._exchange(now, self.alive, lambda then: self._resume(then, request, handling))
        elif handling is Handling.METERED:
            self._queue.append((request, handling))
            self._serve(now)
        else:
            self._decide(now, request, handling)

    def receive(self, now: float, sender: int, message: Message[Op]) -> None:
        self._reported[sender] = tuple(map(max, self._reported[sender], message.vector))
        self._handle(now, sender, message)
        self.log.acknowledge(sender, message.vector)
        self._serve(now)

    def peers_changed(self, now: float, alive: Iterable[int]) -> None:
        returned = set(alive).difference(self.alive)
        super().peers_changed(now, alive)
        for exchange in self._exchanges.values():
            exchange.waiting.intersection_update(self.alive)
        if returned:
            self._welcome(now, returned)
        else:  # one that died may have told only some of us
            self.synchronise(now)
        self._serve(now)

    def catch_up(self, now: float, done: Done) -> None:
        self._swap_first(now, self.alive, done)

    def synchronise(self, now: float, done: Done | None = None) -> None:
        self._exchange(now, self.alive, done, both_ways=True)

    def flush(self, now: float) -> None:
        vector = tuple(self.log.vector)
        if not self._exchanges and any(self._reported[peer] != vector for peer in self.alive):
            self.synchronise(now)

    def report_failure(self, now: float, op: Op) -> None:
        self.synchronise(now)

    def _welcome(self, now: float, peers: set[int]) -> None:
        """They are back, and each side has much to tell the other."""
        self._exchange(now, peers, None, both_ways=True)

    def _swap_first(self, now: float, peers: Iterable[int], done: Done | None = None) -> None:
        """Hold the requests until we have these peers' updates, and they have said that they have ours."""

        def swapped(then: float) -> None:
            self._catching_up -= 1
            if done:
                done(then)

        self._catching_up += 1
        self._exchange(now, peers, swapped, both_ways=True, confirm=self.log.vector[self.me])

    def _may_decide(self) -> bool:
        return True

    def _decided(self, now: float, op: Op, metered: bool) -> None:
        """Account for a local decision."""

    def _merged(self, now: float, updates: list[Update[Op]], conflicts: list[Op]) -> None:
        """React to peers' updates, once they are applied."""

    def _answer_lease(self, now: float, peer: int, wants: Tokens) -> None:
        """Grant what can be spared."""

    def _serve(self, now: float) -> None:
        while self._queue and not self._catching_up and self._may_decide():
            self._decide(now, *self._queue.popleft())

    def _resume(self, now: float, request: Request, handling: Handling) -> None:
        """Go on with a request that has waited for an exchange."""
        if handling is Handling.METERED or handling is Handling.CRITICAL:
            self._queue.appendleft((request, handling))
            self._serve(now)
        else:
            self._decide(now, request, handling)

    def _decide(self, now: float, request: Request, handling: Handling) -> None:
        op = self._app.decide(request, self.me, self.log.vector[self.me] + 1, now)
        if op is not None:
            self._enact(now, op, handling)

    def _enact(self, now: float, op: Op, handling: Handling) -> None:
        self._commit(now, op)
        if handling is Handling.CRITICAL or handling is Handling.SERIALISED:
            for peer in self.alive:
                self._push(now, peer, tuple(map(max, self._reported[peer], self._pushed[peer])))
        self._decided(now, op, handling is Handling.METERED or handling is Handling.CRITICAL)

    def _push(self, now: float, peer: int, known: Vector) -> None:
        vector = self._pushed[peer] = tuple(self.log.vector)
        self._emit(Send(peer, Delta(vector, now, self.log.missing_from(known))))

    def _handle(self, now: float, sender: int, message: Message[Op]) -> None:
        if isinstance(message, Digest):
            self._answer_lease(now, sender, message.wants)
            missing = self.log.missing_from(message.vector)
            self._emit(Send(sender, Delta(tuple(self.log.vector), now, missing, message.exchange)))
        elif isinstance(message, Delta):
            self._merge(now, message.updates)
            exchange = self._exchanges.get(message.exchange)
            if exchange and sender in exchange.waiting:
                if exchange.both_ways and self.log.missing_from(message.vector):
                    self._push(now, sender, message.vector)
                if message.vector[self.me] < exchange.confirm:
                    self._ask(now, message.exchange, [sender])
                else:
                    exchange.waiting.remove(sender)
                    self._finish_exchanges(now)

    def _merge(self, now: float, updates: Iterable[Update[Op]]) -> None:
        fresh = self.log.merge(updates)
        if not fresh:
            return
        self._emit(StoreMerged(fresh))
        for update in fresh:
            self._apply(update)
        found, losers = self.conflicts.examine(fresh)
        if found:
            self._note("conflicts", count=len(found), strategy=self.settings.conflicts.strategy)
        self.log.forget_acknowledged()
        self._merged(now, fresh, found)
        for loser in losers:
            self.submit(now, self._app.withdrawal(loser))

    def _exchange(
        self,
        now: float,
        peers: Iterable[int],
        done: Done | None,
        both_ways: bool = False,
        wants: Tokens = (),
        confirm: int = 0,
    ) -> None:
        """Pull from these peers, and call `done` when each has answered or died."""
        self._last_exchange += 1
        exchange = self._exchanges[self._last_exchange] = _Exchange(set(peers), done, both_ways, wants, confirm)
        self._ask(now, self._last_exchange, exchange.waiting)
        self._finish_exchanges(now)

    def _ask(self, now: float, number: int, peers: Iterable[int]) -> None:
        exchange = self._exchanges[number]
        exchange.overdue_at = self._await_answer(now)
        for peer in sorted(peers):
            self._emit(Send(peer, Digest(tuple(self.log.vector), now, number, exchange.wants)))

    def _finish_exchanges(self, now: float) -> None:
        finished = [number for number, exchange in self._exchanges.items() if not exchange.waiting]
        for exchange in [self._exchanges.pop(number) for number in finished]:
            if exchange.done:
                exchange.done(now)

    def _resend(self, now: float) -> None:
        for number, exchange in self._exchanges.items():
            if self._is_overdue(now, exchange.overdue_at):
                self._ask(now, number, exchange.waiting)
