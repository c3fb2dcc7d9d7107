"""Resource credits: each replica reserves only from its own share, so nothing is ever overbooked."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from testbed_controllers.consistency.application import Divisible
from testbed_controllers.consistency.messages import Digest, Message, Sync
from testbed_controllers.consistency.parts.exchanges import Exchanges
from testbed_controllers.consistency.parts.review import LevelAgreement, Review
from testbed_controllers.consistency.parts.rounds import Rounds
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Request
from testbed_controllers.consistency.versions import Grant, Tokens, Update


def initial_shares(totals: Sequence[int], held: Sequence[Tokens]) -> list[list[int]]:
    """Each replica's `sup` for each resource: what it holds already, and an equal part of the rest."""
    shares = [[0] * len(totals) for _ in held]
    for share, tokens in zip(shares, held, strict=True):
        for resource, amount in tokens:
            share[resource] += amount
    for resource, total in enumerate(totals):
        part, left_over = divmod(total - sum(share[resource] for share in shares), len(held))
        for replica, share in enumerate(shares):
            share[resource] += part + (replica < left_over)
    return shares


class Counters:
    """The paper's bounded counters. For every resource, inf = 0 <= reserved <= sup. They know nothing of what it is."""

    def __init__(self, sup: Sequence[int]) -> None:
        self.sup = list(sup)
        self.reserved = [0] * len(sup)

    def spare(self, resource: int) -> int:
        return self.sup[resource] - self.reserved[resource]

    def shortfall(self, tokens: Tokens) -> Tokens:
        return tuple((resource, n - self.spare(resource)) for resource, n in tokens if n > self.spare(resource))

    def reserve(self, tokens: Tokens) -> None:
        """All or nothing."""
        if self.shortfall(tokens):
            raise ValueError(f"short of {self.shortfall(tokens)}")
        for resource, amount in tokens:
            self.reserved[resource] += amount

    def free(self, tokens: Tokens) -> None:
        for resource, amount in tokens:
            self.reserved[resource] -= amount

    def give(self, tokens: Tokens) -> None:
        self.receive(tuple((resource, -amount) for resource, amount in tokens))

    def receive(self, tokens: Tokens) -> None:
        for resource, amount in tokens:
            self.sup[resource] += amount


# A lease brings news that may change the path, and with it what is short.
_MOST_LEASES = 3


class Leases:
    """Tokens move only by a Grant, which their holder stores before anyone hears of it.

    So a silent peer's tokens stay its own. The level bounds how much of one resource is reserved between rounds.
    """

    def __init__(self, replica: Replica) -> None:
        app = replica.app
        assert isinstance(app, Divisible)
        self._replica, self._app = replica, app
        self._exchanges, self._rounds = replica.use(Exchanges), replica.use(Rounds)
        held = [app.held_at_start(each) for each in range(replica.settings.size)]
        self.counters = Counters(initial_shares(app.resources(), held)[replica.me])
        for tokens in held[replica.me]:
            self.counters.reserve((tokens,))
        self._asked: dict[Any, list[dict[int, int]]] = {}  # by request: for each lease, our `sup` when we asked
        self._rounds.allowances.append(_ResourceAllowance(replica, app))
        if replica.settings.adaptation:
            replica.use(Review)
        hooks = replica.hooks
        hooks.message.insert(0, self._grant)  # before the Digest is answered, so that the answer carries the Grant
        hooks.approves.append(self._has_tokens)
        hooks.applied.append(self._account)
        hooks.describe.append(self._describe)

    def _has_tokens(self, request: Request, op: Any) -> bool:
        replica, earlier = self._replica, self._asked.pop(request.body, [])
        if not (short := self.counters.shortfall(self._app.needs(op))):
            return True
        sup, now = {resource: self.counters.sup[resource] for resource, _ in short}, replica.steady
        in_vain = any(sup[resource] <= asked.get(resource, -1) for asked in earlier for resource in sup)
        if replica.alive and not in_vain and len(earlier) < _MOST_LEASES:
            self._asked[request.body] = [*earlier, sup]
            self._exchanges.begin(replica.alive, lambda: self._leased(request, now), wants=short)
        else:
            replica.refuse(request, "no_credits")
        return False

    def _leased(self, request: Request, asked_at: float) -> None:
        asked = self._asked.get(request.body, [{}])[-1]
        granted = sum(self.counters.sup[resource] > before for resource, before in asked.items())
        self._replica.record("lease", resources=len(asked), granted=granted, blocked_s=self._replica.steady - asked_at)
        self._replica.resume(request)

    def _grant(self, peer: int, message: Message[Any]) -> None:
        if isinstance(message, Digest):
            # More than was asked for, if we are rich in it, saves the peer from asking again at once.
            spare, size = self.counters.spare, self._replica.settings.size
            offers = ((r, min(spare(r), max(amount, spare(r) // size))) for r, amount in message.wants)
            if tokens := tuple(offer for offer in offers if offer[1]):
                self._replica.commit(Grant(peer, tokens))
                self._rounds.start_timer()

    def _account(self, update: Update[Any]) -> None:
        me = self._replica.me
        if not isinstance(grant := update.op, Grant):
            if update.origin == me:
                self.counters.reserve(self._app.needs(update.operation))
            self.counters.free(self._app.take_freed())
        elif update.origin == me:
            self.counters.give(grant.tokens)
        elif grant.to == me:
            self.counters.receive(grant.tokens)

    def _describe(self) -> dict[str, object]:
        rows = zip(self.counters.sup, self.counters.reserved, strict=True)
        return {"resources": [{"inf": 0, "sup": sup, "reserved": reserved} for sup, reserved in rows]}


class _ResourceAllowance:
    """Between two rounds, a replica may reserve its level's part of an equal share of any one resource."""

    def __init__(self, replica: Replica, app: Divisible) -> None:
        self._app, self._levels, self._size = app, replica.use(LevelAgreement).levels, replica.settings.size
        self._totals = app.resources()
        self._unshared: Counter[int] = Counter()
        self._exhausted = False

    def spend(self, request: Request, op: Any, fragments: Iterable[int]) -> None:
        for resource, amount in self._app.needs(op):
            self._unshared[resource] += amount
            share = self._levels.limits[self._levels.fragment_of(resource)].resource_share
            self._exhausted |= self._unshared[resource] >= share * self._totals[resource] / self._size

    def is_exhausted(self) -> bool:
        return self._exhausted

    def demand(self, period_s: float) -> float:
        return 0.0

    def renew(self, number: int, heard: list[Sync[Any]]) -> None:
        self._unshared.clear()
        self._exhausted = False
