"""What a replica asks of its driver."""

from typing import Any

from msgspec import Struct

from controllers.consistency.messages import Message


class Send(Struct, frozen=True):
    peer: int
    message: Message[Any]


class Note(Struct, frozen=True):
    """Something for the run's timeline, such as a finished round."""

    kind: str
    details: dict[str, str | float]


Output = Send | Note
