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
    """Tells every controller that a switch reaches that the sender is running."""

    sender: int
    serving: bool
    asks: bool  # the others to do the same
    lost: frozenset[int] = frozenset()  # the switches that the sender cannot reach


class CallOut(Struct, frozen=True):
    call: Call
    through: list[int]  # switches; if there are none, any one will do


Action = Output | CarryOut | Refuse | Claim | Release | CallOut
