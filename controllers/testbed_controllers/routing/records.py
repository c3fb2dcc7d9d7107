"""What controllers write down as they work. Both engines keep the same records."""

from msgspec import Struct

from testbed_controllers.consistency.versions import Update
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import Flow, Operation, attempt_of, request_of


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


class Event(Struct, frozen=True, array_like=True, gc=False, tag=2):
    at: float
    controller: int | None
    kind: str
    details: dict[str, str | float]


class Merged(Struct, frozen=True, array_like=True, gc=False, tag=3):
    """A controller applied its peers' updates."""

    at: float
    controller: int
    updates: list[Update[Operation]]


Record = Applied | Merged | Served | Event


def rerouted(at: float, controller: int, flow: Flow, graph: Graph) -> Event:
    """Every switch on a flow's new path has confirmed its entry."""
    path = " ".join(f"s{switch + 1}" for switch in graph.switches_on(flow.path))
    details: dict[str, str | float] = {"request": request_of(flow.id), "try": attempt_of(flow.id) + 1, "path": path}
    return Event(at, controller, "rerouted", details)
