"""What a controller asks of its driver, beyond the core's outputs."""

from msgspec import Struct

from controllers.consistency.outputs import Output
from controllers.routing.operations import Flow, Operation


class CarryOut(Struct, frozen=True, gc=False):
    """Put one of our own operations into effect on the switches."""

    op: Operation
    ended: Flow | None  # the reservation that it ended or replaced


class Claim(Struct, frozen=True):
    """Turn our PACKET_IN mask on at these switches, then write our name in their table-miss entries."""

    switches: list[int]


class Release(Struct, frozen=True):
    """Turn our PACKET_IN mask off."""

    switch: int


Action = Output | CarryOut | Claim | Release
