"""A request, as a protocol sees it, and how it is named."""

import math
from enum import Enum, auto
from typing import Any

from msgspec import Struct


class Handling(Enum):
    METERED = auto()  # costs a credit, and waits for one
    CRITICAL = auto()  # the same, but synchronises first and is shared at once
    FREE = auto()  # upkeep: never waits, and travels with the next synchronisation
    SERIALISED = auto()  # needs no credit, synchronises first and is shared at once


class Request(Struct, frozen=True, array_like=True, gc=False):
    """Its origin and its time name it: no replica has two at one time, even across a crash."""

    origin: int
    at: float
    is_new: bool  # it asks for a new flow, and is no upkeep
    handling: Handling
    body: Any  # the application's


class Issued(Struct, array_like=True):
    """The last names that a replica gave out. Peers and the log remember them, so the driver keeps this over a crash.

    Each name is above the one before, whatever the clock says.
    """

    request: float = -math.inf
    exchange: int = 0
    round: int = 0  # that it joined

    def next_request(self, now: float) -> float:
        self.request = now if now > self.request else math.nextafter(self.request, math.inf)
        return self.request

    def next_exchange(self) -> int:
        self.exchange += 1
        return self.exchange
