"""What a replica asks of its driver, in the order in which it must be done."""

from typing import Any, Generic, TypeVar

from msgspec import Struct

from testbed_controllers.consistency.messages import AnyMessage
from testbed_controllers.consistency.versions import Update

Body = TypeVar("Body")


class Store(Struct, frozen=True, gc=False):
    """Put an update on record. After a crash, a replica is given back what it stored."""

    update: Update[Any]


class StoreMerged(Struct, frozen=True, gc=False):
    """The same, for peers' updates that came together."""

    updates: list[Update[Any]]


class Send(Struct, frozen=True):
    peer: int
    message: AnyMessage[Any]


class LogEntry(Struct, Generic[Body], frozen=True, array_like=True):
    origin: int
    stamp: float
    request: Body


class Propose(Struct, frozen=True):
    """Append to the replicated log."""

    entry: LogEntry[Any]


class Note(Struct, frozen=True):
    """Something for the run's timeline, such as a finished round."""

    kind: str
    details: dict[str, str | float]


Output = Store | StoreMerged | Send | Propose | Note
