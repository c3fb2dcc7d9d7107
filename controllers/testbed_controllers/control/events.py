"""All that can happen to a controller.

A `ticket` is the driver's own. The controller hands it back with the actions that answer that event.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec import Struct

from testbed_controllers.consistency.messages import AnyMessage
from testbed_controllers.consistency.replica import LogEntry
from testbed_controllers.consistency.requests import Issued
from testbed_controllers.consistency.versions import Update
from testbed_controllers.routing.operations import End, Flow, FlowRequest, Operation, Request


class Event(Struct, frozen=True, gc=False):
    pass


# From whoever runs the controller.


class Start(Event, frozen=True):
    """After a crash, `stored` has its updates. It then catches up before it takes its switches back."""

    issued: Issued  # the controller writes to it, and the driver keeps it over a crash
    stored: Sequence[Update[Operation]] | None = None
    unreachable: frozenset[int] = frozenset()  # the switches that have not connected


class Preload(Event, frozen=True):
    """Install the flows that were live before the start."""


class TrafficBegins(Event, frozen=True):
    """The preloaded flows start to expire."""

    at: float


class TrafficEnds(Event, frozen=True):
    """Share what is left. Flows stop expiring, so that the state comes to rest."""


class Beat(Event, frozen=True):
    """It is time for a heartbeat."""


class BeatsSuspended(Event, frozen=True):
    """The driver leaves out the beats of a calm cluster, and that is no stall."""


class ApiCall(Event, frozen=True):
    request: FlowRequest | End
    ticket: Any = None  # an End gets no answer


class ReadRepair(Event, frozen=True):
    """Be `Done` when up to date with every live peer."""

    ticket: Any


class Drain(Event, frozen=True):
    """Be `Done` when every switch has carried out all that it was sent."""

    ticket: Any


# From peers.


class Received(Event, frozen=True):
    sender: int
    message: AnyMessage[Operation]
    arrived: float | None = None  # a heartbeat may be handed over later, but before our own next beat


class Committed(Event, frozen=True):
    index: int
    entry: LogEntry[Request]
    leads: bool = False  # our member is the log's leader


class PeerExited(Event, frozen=True):
    """Its process has ended. It may be back before anyone takes it for dead."""


class Call(Event, frozen=True, array_like=True):
    """Comes through a switch, and tells every controller there that the sender is running."""

    sender: int
    serving: bool
    asks: bool  # the others to do the same
    lost: frozenset[int] = frozenset()  # the switches that the sender cannot reach
    also_through: tuple[int, ...] = ()  # switches of peers that have not answered, who are to answer through them
    cut_off: bool = False  # from some switch since its last call, however briefly: what it sent there may be lost


# From switches.


class SwitchConnected(Event, frozen=True):
    """It follows the status of each of its ports."""

    switch: int


class SwitchLost(Event, frozen=True):
    switch: int


class PortStatus(Event, frozen=True):
    switch: int
    port: int
    up: bool


class PacketIn(Event, frozen=True):
    request: FlowRequest
    holder: int  # the name in the switch's table-miss entry
    ticket: Any


class ClaimConfirmed(Event, frozen=True):
    switch: int


class BarrierReply(Event, frozen=True):
    xid: int
    switch: int | None  # None is all that were asked


class SwitchError(Event, frozen=True):
    """It comes before the reply to the barrier with the same xid."""

    xid: int
    switch: int
    error: str


class TableRead(Event, frozen=True):
    xid: int
    cookies: Sequence[int]


class Load(NamedTuple):
    cookie: int
    bps: int


class LoadRead(Event, frozen=True):
    """Of each entry that leads to the switch's server."""

    switch: int
    loads: Sequence[Load]


# From itself, through `After`.


class Timeout(Event, frozen=True):
    """Of the protocol, or of a flow's lifetime."""

    due: float


class GraceOver(Event, frozen=True):
    flow: Flow
    may_wait: bool


class LingerOver(Event, frozen=True):
    pass


class AuditDue(Event, frozen=True):
    turn: int


class PollDue(Event, frozen=True):
    switch: int


class CpuDue(Event, frozen=True):
    """A piece of work is done."""

    due: float
