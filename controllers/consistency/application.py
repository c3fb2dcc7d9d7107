"""What the core needs from the application that it replicates."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

from controllers.consistency.versions import Op, Update

Request = TypeVar("Request")
Request_contra = TypeVar("Request_contra", contravariant=True)


class Application(Protocol[Request_contra, Op]):
    """Concurrent operations must commute: replicas apply them in different orders."""

    def decide(self, request: Request_contra, origin: int, seq: int, now: float) -> Op | None:
        """Choose an operation in the local view, without changing it. None if there is nothing to do."""

    def apply(self, update: Update[Op]) -> None: ...

    def keys(self, op: Op) -> Sequence[int]:
        """The pieces of state that an operation writes."""
