"""What the orchestrator and a controller say to each other. Each command is answered with a Status."""

from msgspec import Struct


class Report(Struct, frozen=True, tag=True):
    digest: bool = False


class Synchronise(Struct, frozen=True, tag=True):
    """The traffic has ended: share what is left."""


Command = Report | Synchronise


class Status(Struct, frozen=True):
    confirmed_switches: int
    ready: bool
    settled: bool
    vector: tuple[int, ...]
    digest: str
    packet_ins: int
    messages: int
    bytes: int
