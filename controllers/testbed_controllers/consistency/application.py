"""What the core needs from the application that it replicates. Some parts need one of the further interfaces."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar, runtime_checkable

from testbed_controllers.consistency.requests import Handling
from testbed_controllers.consistency.versions import Op, Tokens, Update

Body = TypeVar("Body", contravariant=True)


class Application(Protocol[Body, Op]):
    """Concurrent operations must commute: replicas apply them in different orders."""

    def handling(self, request: Body) -> Handling: ...

    def decide(self, request: Body, origin: int, seq: int, now: float) -> Op | None:
        """Choose an operation in the local view, without changing it. None if there is nothing to do."""

    def refusal(self, request: Body, reason: str) -> Op | None:
        """The operation that turns a request down. None if it cannot be."""

    def apply(self, update: Update[Op], op: Op) -> None: ...

    def keys(self, op: Op | None) -> Sequence[int]:
        """The pieces of state that an operation writes."""


@runtime_checkable
class Divisible(Protocol):
    """Its operations reserve resources that can be divided among the replicas."""

    def resources(self) -> Sequence[int]:
        """The total of each resource."""

    def held_at_start(self, replica: int) -> Tokens: ...

    def needs(self, op: Any) -> Tokens: ...

    def take_freed(self) -> Tokens:
        """What the updates applied since the last call have freed of this replica's reservations."""


@runtime_checkable
class Revocable(Protocol):
    """Its operations can conflict, and can be rolled back."""

    def contend(self, ours: Any, theirs: Any, only_overbooking: bool) -> bool:
        """Whether two concurrent operations that share a key are both still in force, and need settling."""

    def withdrawal(self, op: Any) -> Any:
        """The request that rolls an operation back."""


@runtime_checkable
class Reviewable(Protocol):
    """It can tell afterwards what a decision has cost."""

    def review(self, until: float, most: int) -> Sequence[tuple[Update[Any], Any, float]]:
        """Judge up to `most` decisions stamped before `until`: each one's operation, and its cost in percent."""
