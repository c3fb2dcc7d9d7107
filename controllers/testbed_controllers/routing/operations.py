"""The requests that the routing application takes, and the operations that it replicates."""

import math
from collections.abc import Callable
from itertools import cycle, filterfalse, islice

from msgspec import Struct

from testbed_controllers.routing.graph import Path

# A flow's id is its request's id and, in the low bits, which try of the host it answers.
# A new try is a new flow, as a new connection attempt has a new port, so two never share an entry.
TRY_BITS = 8
TRY_MASK = (1 << TRY_BITS) - 1
MOST_TRIES = 120
# Requests below these belong to the scenario's traffic.
FIRST_PRELOADED = 0xC00000
FIRST_FROM_API = 0xE00000
FIRST_HOST_PAIR = 0xF00000
IDS_EACH = 1 << 14


def flow_id(request: int, attempt: int = 0) -> int:
    return request << TRY_BITS | attempt


def request_of(flow: int) -> int:
    return flow >> TRY_BITS


def attempt_of(flow: int) -> int:
    return flow & TRY_MASK


def local_flow_ids(first: int, controller: int, in_use: Callable[[int], object]) -> Callable[[], int | None]:
    """Gives out ids that no other controller does, and None while all of them are in use."""
    start = first + controller * IDS_EACH
    ids = map(flow_id, cycle(range(start, start + IDS_EACH)))
    return lambda: next(filterfalse(in_use, islice(ids, IDS_EACH)), None)


class _Value(Struct, frozen=True, array_like=True, gc=False):
    pass


class FlowRequest(_Value, frozen=True, tag=0):
    id: int
    src: int
    dst: int
    bps: int
    lifetime_s: float = math.inf


class Reroute(_Value, frozen=True, tag=1):
    id: int


class Flow(_Value, frozen=True):
    """A reservation. `origin`, `seq` and `at` are those of the update that gave it this path."""

    id: int
    bps: int
    path: Path
    origin: int
    seq: int
    at: float = -math.inf
    ends_at: float = math.inf
    moves: int = 0


class Admit(_Value, frozen=True, tag=10):
    flow: Flow
    evicts: int | None = None


class Reject(_Value, frozen=True, tag=11):
    id: int
    reason: str


class Move(_Value, frozen=True, tag=12):
    """Of concurrent moves, the flow with more of them wins, then the higher origin."""

    flow: Flow


class End(_Value, frozen=True, tag=13):
    """Both a request and its operation."""

    id: int
    reason: str


class SetLink(_Value, frozen=True, tag=14):
    """Both a request and its operation. The later observation wins."""

    link: int
    up: bool
    observed_at: float


Request = FlowRequest | Reroute | End | SetLink
Operation = Admit | Reject | Move | End | SetLink
