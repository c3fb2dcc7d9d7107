"""What controllers write down as they work. Both engines keep the same records."""

from msgspec import Struct

from testbed_controllers.consistency.versions import Update
from testbed_controllers.routing.operations import Operation


class Applied(Struct, frozen=True, array_like=True, gc=False, tag=0):
    """A controller made a decision, or applied an entry of the log. `at` is by the engine's clock, not its own."""

    at: float
    controller: int
    update: Update[Operation]


class Served(Struct, frozen=True, array_like=True, gc=False, tag=1):
    """When a flow's request passed each stage in its controller."""

    flow: int
    heard: float
    search_began: float
    decided: float
    installed: float


class Noted(Struct, frozen=True, array_like=True, gc=False, tag=2):
    """A row of events.csv."""

    at: float
    controller: int | None
    kind: str
    details: dict[str, str | float]


class Merged(Struct, frozen=True, array_like=True, gc=False, tag=3):
    """A controller applied its peers' updates."""

    at: float
    controller: int
    updates: list[Update[Operation]]


class Job(Struct, frozen=True, array_like=True, gc=False, tag=4):
    """A controller's CPU has been busy until `at`."""

    at: float
    controller: int
    busy_s: float
    longest_queue: int


class Wait(Struct, frozen=True, array_like=True, gc=False, tag=5):
    """A flow's request has queued for a CPU, or has had its path searched."""

    flow: int
    queue_s: float
    search_s: float


Record = Applied | Merged | Served | Noted | Job | Wait
