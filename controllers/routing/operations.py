"""The requests that the routing application takes, and the operations that it replicates."""

import math

from msgspec import Struct

from controllers.routing.graph import Path

# A flow's id is its request's id and, in the low bits, which try of the host it answers.
TRY_BITS = 8


def flow_id(request: int, attempt: int = 0) -> int:
    return request << TRY_BITS | attempt


def request_of(flow: int) -> int:
    return flow >> TRY_BITS


class FlowRequest(Struct, frozen=True, array_like=True, gc=False, tag=0):
    id: int
    src: int
    dst: int
    bps: int
    lifetime_s: float = math.inf


class Flow(Struct, frozen=True, array_like=True, gc=False):
    """A reservation. `origin` and `seq` name the update that gave it this path."""

    id: int
    bps: int
    path: Path
    origin: int
    seq: int


class Admit(Struct, frozen=True, array_like=True, gc=False, tag=10):
    flow: Flow
    evicts: int | None = None


class Reject(Struct, frozen=True, array_like=True, gc=False, tag=11):
    id: int
    reason: str


Request = FlowRequest
Operation = Admit | Reject
