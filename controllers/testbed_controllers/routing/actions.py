"""What a controller asks of its driver, beyond the core's outputs."""

from msgspec import Struct

from testbed_controllers.consistency.outputs import Output
from testbed_controllers.routing.operations import Flow, Operation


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


class Refuse(Struct, frozen=True):
    """Turn a request away, though no decision rejects it."""

    flow: int
    reason: str


class Call(Struct, frozen=True, array_like=True):
    """Tell every controller, through a switch, that we are running."""

    sender: int
    serving: bool
    asks: bool  # the others to do the same


Action = Output | CarryOut | Refuse | Claim | Release | Call
