"""A request, as a protocol sees it."""

from enum import Enum, auto
from typing import Any

from msgspec import Struct


class Handling(Enum):
    METERED = auto()  # costs a credit, and waits for one
    CRITICAL = auto()  # the same, but synchronises first and is shared at once
    FREE = auto()  # upkeep: never waits, and travels with the next synchronisation
    SERIALISED = auto()  # needs no credit, synchronises first and is shared at once


class Request(Struct, frozen=True, array_like=True, gc=False):
    """Its origin and its time name it: no replica has two at one time."""

    origin: int
    at: float
    is_new: bool  # it asks for a new flow, and is no upkeep
    handling: Handling
    body: Any  # the application's
