"""What controllers write down as they work. Both engines keep the same records."""

from msgspec import Struct

from controllers.consistency.outputs import Refuse
from controllers.consistency.versions import Update
from controllers.routing.operations import Operation, request_of


class Applied(Struct, frozen=True, array_like=True, gc=False, tag=0):
    """A controller applied an update at `at`, by the clock that all share. At its origin, that is the decision."""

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


class Event(Struct, frozen=True, array_like=True, gc=False, tag=2):
    at: float
    controller: int | None
    kind: str
    details: dict[str, str | float]


Record = Applied | Served | Event


def refusal_event(at: float, controller: int, refusal: Refuse) -> Event:
    return Event(at, controller, "refused", {"request": request_of(refusal.request.id), "reason": refusal.reason})
