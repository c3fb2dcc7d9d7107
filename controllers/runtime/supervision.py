"""What the orchestrator and a controller say to each other. Only a Report is answered."""

from msgspec import Struct

from controllers.conditions import Conditions


class Begin(Struct, frozen=True, tag=True):
    """Start deciding; after a crash, from what was stored."""

    restarted: bool = False


class Report(Struct, frozen=True, tag=True):
    in_full: bool = False


class Flush(Struct, frozen=True, tag=True):
    """The traffic has ended: share what is left."""


class SetConditions(Struct, frozen=True, tag=True):
    conditions: Conditions


Command = Begin | Report | Flush | SetConditions


class Status(Struct, frozen=True, kw_only=True):
    confirmed_switches: int  # those that report the role and mask that we asked for
    connected: bool  # to every switch and peer
    ready: bool
    agreed: bool  # it has shared all that it knows, and sees every peer
    idle: bool  # and has nothing more to do on the switches
    vector: tuple[int, ...]
    counts: dict[str, int]
    digest: str = ""
    shares: tuple[int, ...] = ()  # its `sup` of each resource
