"""What controllers write down as they work. Both engines keep the same records."""

from msgspec import Struct

from controllers.consistency.versions import Update
from controllers.routing.operations import Operation


class Decided(Struct, frozen=True, array_like=True, gc=False, tag=0):
    """An update took effect at `at`, by the clock that all controllers share."""

    at: float
    update: Update[Operation]


class Served(Struct, frozen=True, array_like=True, gc=False, tag=1):
    """When a flow's request passed each stage in its controller."""

    flow: int
    heard: float
    search_began: float
    decided: float
    installed: float


class Event(Struct, frozen=True, array_like=True, tag=2):
    at: float
    controller: int | None
    kind: str
    details: dict[str, str | float]


Record = Decided | Served | Event
