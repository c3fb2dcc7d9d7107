"""What a controller asks of its driver, beside its replica's outputs. The driver does them in their order."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from msgspec import Struct

from testbed_controllers.consistency.replica import Output
from testbed_controllers.control.events import Call, Event
from testbed_controllers.control.records import Wait
from testbed_controllers.routing.operations import Flow


class _Action(Struct, frozen=True, gc=False):
    pass


class After(_Action, frozen=True):
    """Hand this event back at that time. No timer is ever cancelled."""

    at: float
    event: Event


# To switches. A message to one that is not connected is lost.


class Claim(_Action, frozen=True):
    """Turn our PACKET_IN mask on, write `holder` in the table-miss entry, and confirm that."""

    switches: Sequence[int]
    holder: int


class Release(_Action, frozen=True):
    """Turn our PACKET_IN mask off."""

    switch: int


class CallOut(_Action, frozen=True):
    call: Call
    through: Sequence[int]  # switches


class Install(_Action, frozen=True):
    """Send each switch the flow's entry, then a barrier, then any deletions that waited for a message to it."""

    xid: int
    flow: Flow
    switches: Sequence[int] | None  # None is all on its path
    deletions: Mapping[int, Sequence[int]]  # cookies, by switch
    ticket: Any = None  # of the request that it is for


class Mend(_Action, frozen=True):
    """Delete entries by their cookies, then add those of these flows. Nothing is confirmed."""

    switch: int
    cookies: Sequence[int]
    flows: Sequence[Flow] = ()


class Unload(_Action, frozen=True):
    """Have the flow's entry at its server go on forwarding, but tell polls of no load."""

    flow: Flow


class Barrier(_Action, frozen=True):
    xid: int
    switches: Sequence[int]


class ReadTable(_Action, frozen=True):
    xid: int
    switch: int


class ReadLoad(_Action, frozen=True):
    switch: int


# To whoever asked.


class Deliver(_Action, frozen=True):
    """The path is ready: release the packet."""

    ticket: Any
    flow: Flow


class Refuse(_Action, frozen=True):
    ticket: Any
    reason: str


class Abandon(_Action, frozen=True):
    """There will be no answer, and it is worth asking again."""

    ticket: Any
    reason: str


class Done(_Action, frozen=True):
    ticket: Any


# For the record, where work takes time. So is a `Wait`.


class Worked(_Action, frozen=True):
    """A job has ended."""

    busy_s: float
    longest_queue: int  # since the job before


Action = Output | _Action | Wait
Emit = Callable[[Action], None]
