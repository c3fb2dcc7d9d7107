"""Resource credits: each replica reserves only from its own share, so nothing is ever overbooked."""

from collections import Counter
from collections.abc import Callable

from testbed_controllers.consistency.application import Application, Handling, Request
from testbed_controllers.consistency.counters import Counters, initial_shares
from testbed_controllers.consistency.outputs import Output
from testbed_controllers.consistency.rounds import RoundReplica
from testbed_controllers.consistency.settings import Settings
from testbed_controllers.consistency.versions import Grant, Op, Tokens, Update

# A lease brings news that may change the path, and with it what is short.
_MOST_LEASES = 3


class ResourceReplica(RoundReplica[Request, Op]):
    """Tokens move only by a Grant, which their holder stores before anyone hears of it.

    So a silent peer's tokens stay its own. The level bounds how much of one resource is reserved between rounds.
    """

    def __init__(
        self, me: int, settings: Settings, app: Application[Request, Op], emit: Callable[[Output], None]
    ) -> None:
        super().__init__(me, settings, app, emit)
        self._totals = app.resources()
        held = [app.held_at_start(replica) for replica in range(settings.size)]
        self.counters = Counters(initial_shares(self._totals, held)[me])
        for tokens in held[me]:
            self.counters.reserve((tokens,))
        self._unshared: Counter[int] = Counter()
        self._over_allowance = False
        self._leases: dict[Request, list[dict[int, int]]] = {}  # for each lease, our `sup` when we asked

    def credits(self) -> dict[str, object]:
        rows = zip(self.counters.sup, self.counters.reserved, strict=True)
        return {"resources": [{"inf": 0, "sup": sup, "reserved": reserved} for sup, reserved in rows]}

    def shares(self) -> tuple[int, ...]:
        return tuple(self.counters.sup)

    def _decide(self, now: float, request: Request, handling: Handling) -> None:
        earlier = self._leases.pop(request, [])
        op = self._app.decide(request, self.me, self.log.vector[self.me] + 1, now)
        if op is None:
            return
        if short := self.counters.shortfall(self._app.needs(op)):
            sup = {resource: self.counters.sup[resource] for resource, _ in short}
            in_vain = any(sup[resource] <= asked.get(resource, -1) for asked in earlier for resource in sup)
            if self.alive and not in_vain and len(earlier) < _MOST_LEASES:
                self._leases[request] = [*earlier, sup]
                self._exchange(now, self.alive, lambda then: self._leased(then, now, request, handling), wants=short)
                return
            op = self._app.denial(request)
        self._enact(now, op, handling)

    def _leased(self, now: float, asked_at: float, request: Request, handling: Handling) -> None:
        asked = self._leases.get(request, [{}])[-1]
        granted = sum(self.counters.sup[resource] > before for resource, before in asked.items())
        self._note("lease", resources=len(asked), granted=granted, blocked_s=now - asked_at)
        self._resume(now, request, handling)

    def _answer_lease(self, now: float, peer: int, wants: Tokens) -> None:
        # More than was asked for, if we are rich in it, saves the peer from asking again at once.
        spare = self.counters.spare
        offers = ((r, min(spare(r), max(amount, spare(r) // self.settings.size))) for r, amount in wants)
        if tokens := tuple(offer for offer in offers if offer[1]):
            self._commit(now, Grant(peer, tokens))
            self._start_timer(now, 0)

    def _apply(self, update: Update[Op]) -> None:
        super()._apply(update)
        if not isinstance(op := update.op, Grant):
            if update.origin == self.me:
                self.counters.reserve(self._app.needs(op))
            self.counters.free(self._app.take_freed())
        elif update.origin == self.me:
            self.counters.give(op.tokens)
        elif op.to == self.me:
            self.counters.receive(op.tokens)

    def _decided(self, now: float, op: Op, metered: bool) -> None:
        for resource, amount in self._app.needs(op):
            self._unshared[resource] += amount
            share = self.levels.limits[self.levels.fragment_of(resource)].resource_share
            self._over_allowance |= self._unshared[resource] >= share * self._totals[resource] / self.settings.size
        super()._decided(now, op, metered)

    def _exhausted(self) -> bool:
        return self._over_allowance

    def _refresh(self) -> None:
        super()._refresh()
        self._unshared.clear()
        self._over_allowance = False
