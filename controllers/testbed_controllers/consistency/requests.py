"""A request, as a protocol sees it, and how it is named."""

import math
from enum import Enum, auto
from typing import Any

from msgspec import Struct

_REMEMBERED = 20_000  # at least

Name = tuple[int, float]  # a request's origin and time


class RecentRequests:
    """Those that were decided lately, so that a repeat is known for one."""

    def __init__(self) -> None:
        self._newer: set[Name] = set()
        self._older: set[Name] = set()

    def __contains__(self, name: Name) -> bool:
        return name in self._newer or name in self._older

    def add(self, name: Name) -> None:
        if len(self._newer) == _REMEMBERED:
            self._newer, self._older = set(), self._newer
        self._newer.add(name)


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
