"""Updates, version vectors, and the log that hands updates on in causal order."""

from collections.abc import Iterable, Sequence
from operator import le
from typing import Generic, TypeVar

from msgspec import Struct

Op = TypeVar("Op")

# Entry i counts the updates of replica i that have been applied.
Vector = tuple[int, ...]
# Amounts of resources, as (resource, amount).
Tokens = tuple[tuple[int, int], ...]


class Grant(Struct, frozen=True, array_like=True, gc=False, tag=-1):
    """The core's own operation: the update's origin hands resource tokens to a peer."""

    to: int
    tokens: Tokens


class OnBehalf(Struct, Generic[Op], frozen=True, array_like=True, gc=False, tag=-2):
    """The core's own operation: the decision of a peer's request, which that peer carries out."""

    origin: int  # with `at`, the request's name
    at: float
    op: Op | None


def covers(vector: Sequence[int], other: Sequence[int]) -> bool:
    return all(map(le, other, vector))


def joined(known: Vector, news: Vector) -> Vector:
    """All that either has."""
    return news if covers(news, known) else tuple(map(max, known, news))


class Update(Struct, Generic[Op], frozen=True, array_like=True, gc=False):
    origin: int
    seq: int  # from 1 at each origin
    seen: Vector  # what the origin had applied when it made this
    stamp: float
    op: Op | Grant | OnBehalf[Op]

    @property
    def operation(self) -> Op | None:
        """The application's, if it has one."""
        op = self.op
        return op.op if type(op) is OnBehalf else None if type(op) is Grant else op  # type: ignore[return-value]


class UpdateLog(Generic[Op]):
    """Keeps an update only until every peer is known to have it, so it does not grow with history.

    Causal order means that a flow's end never comes before its start, so nobody needs tombstones.
    """

    def __init__(self, me: int, size: int) -> None:
        self._me = me
        self.vector = [0] * size
        self._kept: list[list[Update[Op]]] = [[] for _ in range(size)]
        self._early: dict[tuple[int, int], Update[Op]] = {}
        self._known: dict[int, Vector] = {peer: (0,) * size for peer in range(size) if peer != me}
        self._acknowledged: list[int] | None = None  # by all peers; None until it is worked out again

    def __len__(self) -> int:
        return sum(map(len, self._kept)) + len(self._early)

    def append(self, op: Op | Grant | OnBehalf[Op], stamp: float) -> Update[Op]:
        update: Update[Op] = Update(self._me, self.vector[self._me] + 1, tuple(self.vector), stamp, op)
        self.vector[self._me] += 1
        if self._known:
            self._kept[self._me].append(update)
        return update

    def merge(self, updates: Iterable[Update[Op]]) -> list[Update[Op]]:
        """Take updates in any order, repeats too. Return those that can now be applied, in order."""
        ready: list[Update[Op]] = []
        for update in updates:
            if update.seq > self.vector[update.origin] and not self._accept(update, ready):
                self._early[update.origin, update.seq] = update
        accepted = 0
        while self._early and accepted < len(ready):
            accepted = len(ready)
            for origin in range(len(self.vector)):
                while (early := self._early.get((origin, self.vector[origin] + 1))) is not None:
                    if not self._accept(early, ready):
                        break
        return ready

    def _accept(self, update: Update[Op], ready: list[Update[Op]]) -> bool:
        if not covers(self.vector, update.seen):
            return False
        self.vector[update.origin] = update.seq
        self._kept[update.origin].append(update)
        if self._early:
            self._early.pop((update.origin, update.seq), None)
        ready.append(update)
        return True

    def since(self, origin: int, seq: int) -> list[Update[Op]]:
        """The updates of one origin after `seq`, less those that every peer has."""
        count = self.vector[origin] - seq
        return self._kept[origin][-count:] if count > 0 else []

    def missing_from(self, vector: Sequence[int]) -> list[Update[Op]]:
        return [update for origin, seq in enumerate(vector) for update in self.since(origin, seq)]

    def acknowledge(self, peer: int, vector: Vector) -> None:
        """Note what a peer has applied."""
        # While one of the peer's updates is on its way, ours must stay to be compared with it.
        if self.vector[peer] >= vector[peer]:
            self._known[peer], self._acknowledged = joined(self._known[peer], vector), None

    def forget_acknowledged(self) -> None:
        if self._acknowledged is None:
            self._acknowledged = list(map(min, zip(*self._known.values(), strict=True)))
        for kept, everyone in zip(self._kept, self._acknowledged, strict=False):
            if kept and kept[0].seq <= everyone:
                del kept[: everyone - kept[0].seq + 1]
