"""What an engine hands to scoring. Times are seconds from the start of the traffic."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from controllers.routing.records import Decided, Event, Served


class Observations:
    """What the hosts saw of each request, and its stages inside a controller. NaN marks what never happened."""

    def __init__(self, count: int) -> None:
        self.sent = np.full(count, np.nan)
        self.heard = np.full(count, np.nan)
        self.search_began = np.full(count, np.nan)
        self.decided = np.full(count, np.nan)
        self.installed = np.full(count, np.nan)
        self.arrived = np.full(count, np.nan)
        self.copies = np.zeros(count, np.int32)  # the most times that any one try arrived
        self.refused = np.zeros(count, np.bool_)

    def shift(self, by_s: float) -> None:
        for times in (self.sent, self.heard, self.search_began, self.decided, self.installed, self.arrived):
            times += by_s

    def note_stages(self, request: int, served: Served) -> None:
        self.heard[request], self.search_began[request] = served.heard, served.search_began
        self.decided[request], self.installed[request] = served.decided, served.installed


class Entry(NamedTuple):
    """A flow's entry in a switch's real table."""

    flow: int
    port: int


@dataclass
class History:
    observed: Observations
    decisions: list[Decided] = field(default_factory=list)  # in the serialised order
    events: list[Event] = field(default_factory=list)
    messages: int = 0
    bytes: int = 0
    digests: list[str] = field(default_factory=list)  # each controller's final view
    tables: list[list[Entry]] | None = None  # by switch; only emulation has any
    complete: bool = False
    failure: str | None = None  # why the run stopped early
    ready_s: float | None = None
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)  # about the engine, for summary.json
