"""What the core needs from the application that it replicates."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import Protocol, TypeVar

from testbed_controllers.consistency.versions import Op, Tokens, Update

Request = TypeVar("Request")


class Handling(Enum):
    METERED = auto()  # costs a credit, and waits for one
    CRITICAL = auto()  # the same, but synchronises first and is shared at once
    FREE = auto()  # housekeeping: never waits, and travels with the next synchronisation
    SERIALISED = auto()  # needs no credit, synchronises first and is shared at once


class Application(Protocol[Request, Op]):
    """Concurrent operations must commute: replicas apply them in different orders."""

    def handling(self, request: Request) -> Handling: ...

    def decide(self, request: Request, origin: int, seq: int, now: float) -> Op | None:
        """Choose an operation in the local view, without changing it. None if there is nothing to do."""

    def apply(self, update: Update[Op], op: Op) -> None: ...

    def keys(self, op: Op) -> Sequence[int]:
        """The pieces of state that an operation writes."""

    def contend(self, ours: Op, theirs: Op, only_overbooking: bool) -> bool:
        """Whether two concurrent operations that share a key are both still in force, and need settling."""

    def withdrawal(self, op: Op) -> Request:
        """The request that rolls an operation back."""

    def review(self, until: float, most: int) -> list[tuple[Update[Op], Op, float]]:
        """Judge up to `most` decisions stamped before `until`: each one's cost in percent."""

    def resources(self) -> Sequence[int]:
        """The total of each divisible resource."""

    def held_at_start(self, replica: int) -> Tokens: ...

    def needs(self, op: Op) -> Tokens: ...

    def take_freed(self) -> Tokens:
        """What the updates applied since the last call have freed of this replica's reservations."""

    def denial(self, request: Request) -> Op:
        """The operation that records a request's failure for want of tokens."""
