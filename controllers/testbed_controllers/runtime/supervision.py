"""What the orchestrator and a controller say to each other. Only a Report is answered."""

from msgspec import Struct

from testbed_controllers.conditions import Conditions
from testbed_controllers.control.inspection import SyncState
from testbed_controllers.runtime.event_loop import Hold


class Begin(Struct, frozen=True, tag=True):
    """Start deciding; after a crash, from what was stored."""

    restarted: bool = False


class Watch(Struct, frozen=True, tag=True):
    """Every controller has started, so from now on silence means trouble."""


class TrafficBegins(Struct, frozen=True, tag=True):
    """The lifetimes of preloaded flows count from this moment."""

    at: float


class Report(Struct, frozen=True, tag=True):
    in_full: bool = False


class Flush(Struct, frozen=True, tag=True):
    """The traffic has ended: share what is left."""


class SetConditions(Struct, frozen=True, tag=True):
    conditions: Conditions


Command = Begin | Watch | TrafficBegins | Hold | Report | Flush | SetConditions


class Status(Struct, frozen=True, kw_only=True):
    confirmed_switches: int  # those that report the role and mask that we asked for
    connected: bool  # to every switch and peer
    ready: bool
    sync_state: SyncState
    preloaded: int = 0  # flows installed so far
