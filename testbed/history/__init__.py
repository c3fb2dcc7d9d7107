"""What an engine hands to scoring. Times are seconds from the start of the traffic."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from testbed.history.packets import Packets
from testbed.history.spool import Spool
from testbed.history.watched import Watched
from testbed.history.work import Work
from testbed.interrupts import INTERRUPTED
from testbed.plan.plan import Plan
from testbed.wording import counted
from testbed_controllers.consistency.versions import OnBehalf
from testbed_controllers.control.records import Applied, Merged, Noted, Served
from testbed_controllers.routing.operations import MOST_TRIES, attempt_of, request_of


class Observations:
    """What the hosts saw of each request, and its stages inside a controller. NaN marks what never happened."""

    def __init__(self, count: int) -> None:
        self.sent = np.full(count, np.nan)  # its first try
        self.sent_by_machine: NDArray[np.float64] | None = None  # where its own clock was held for other arms
        self.heard = np.full(count, np.nan)
        self.queued_s = np.zeros(count)  # of the time until its search began: that which it waited for a CPU
        self.search_began = np.full(count, np.nan)
        self.decided = np.full(count, np.nan)
        self.installed = np.full(count, np.nan)
        self.arrived = np.full(count, np.nan)
        self.tries = np.zeros(count, np.int32)
        self.copies = np.zeros(count, np.int32)  # how many of its packets arrived
        self.answered_try = np.full(count, -1, np.int32)
        self.refused = np.zeros(count, np.bool_)
        self.unfinished = np.zeros(count, np.bool_)  # still under way when the run ended early
        self.repeats: list[tuple[int, float]] = []  # each time that one and the same try arrived again

    def is_answered(self, request: int) -> bool:
        return self.answered_try.item(request) >= 0

    @property
    def only_refused(self) -> NDArray[np.bool_]:
        """A request can be refused on one try, and be delivered on another."""
        return self.refused & ~self.copies.astype(np.bool_)

    @property
    def unanswered(self) -> NDArray[np.bool_]:
        """Of those that were sent."""
        return (self.tries > 0) & (self.answered_try < 0)

    @property
    def lost(self) -> NDArray[np.bool_]:
        return self.unanswered & ~self.unfinished

    @property
    def sync_wait_s(self) -> NDArray[np.float64]:
        return np.asarray(self.search_began - self.heard - self.queued_s)

    def note_arrival(self, flow: int, at: float) -> bool:
        """Whether it is the request's first."""
        request = request_of(flow)
        if not (copies := self.copies.item(request)):
            self.arrived[request], self.answered_try[request] = at, attempt_of(flow)
        elif self.answered_try[request] == attempt_of(flow):
            self.repeats.append((request, at))
        self.copies[request] = copies + 1
        return not copies

    def note_refusal(self, flow: int) -> None:
        request = request_of(flow)
        self.refused[request] = True
        if not self.copies[request]:
            self.answered_try[request] = attempt_of(flow)

    def note_stages(self, served: Served) -> None:
        request = request_of(served.flow)
        if request < len(self.sent) and self.answered_try.item(request) == attempt_of(served.flow):
            self.heard[request], self.search_began[request] = served.heard, served.search_began
            self.decided[request], self.installed[request] = served.decided, served.installed

    def shift(self, by_s: float | NDArray[np.float64]) -> None:
        """By one amount, or by one for each request."""
        by_s = np.broadcast_to(by_s, self.sent.shape)
        for times in (self.sent, self.heard, self.search_began, self.decided, self.installed, self.arrived):
            times += by_s
        self.repeats = [(request, at + by_s[request]) for request, at in self.repeats]


class Entry(NamedTuple):
    """A flow's entry in a switch's real table."""

    flow: int
    port: int


@dataclass
class History:
    observed: Observations
    applied: list[Applied] | Spool = field(default_factory=list)  # by time
    merged: list[Merged] = field(default_factory=list)  # from the first fault on, at least
    events: list[Noted] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # messages, bytes, heartbeats, elections
    work: Work = field(default_factory=Work)  # empty without service times
    cpu_s: dict[str, float] = field(default_factory=dict)  # by emulated process, until the last answer
    vectors: list[tuple[int, ...]] = field(default_factory=list)  # of each controller's final log
    digests: list[str] = field(default_factory=list)  # each controller's final view
    shares: list[tuple[int, ...]] = field(default_factory=list)  # each one's final part of every resource
    tables: list[list[Entry]] | None = None  # by switch; only emulation has any
    watched: Watched | None = None  # where it was watched from outside
    packets: Packets | None = None  # where emulated flows carried traffic
    complete: bool = False
    failure: str | None = None  # why the run stopped early
    ready_s: float | None = None
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)  # about the engine, for summary.json

    @property
    def converged(self) -> bool:
        """The run came to its end, and every controller then had every update."""
        return self.complete and len(set(self.vectors)) <= 1

    @property
    def failed(self) -> bool:
        """Something went wrong, such as a process that died. An interrupt is no such thing."""
        return self.failure not in (None, INTERRUPTED)

    def cut_short(self, plan: Plan, at_s: float) -> None:
        """The run stopped waiting for answers early. So a request is lost only if its host had long given up."""
        observed, patience_s = self.observed, MOST_TRIES * (plan.retry_s or math.inf) + plan.longest_wait_s
        observed.unfinished = observed.unanswered & (observed.sent > at_s - patience_s)
        sent, planned = np.count_nonzero(observed.tries), counted(len(observed.tries), "request")
        self.warnings.append(f"the run ended early: it sent {sent:,} of its {planned}, and its counts stop there")
        if count := int(observed.unfinished.sum()):
            self.warnings.append(
                f"the run left requests unfinished: {count:,} had no answer yet, which is no loss; it has no "
                "setup times, since those of the others alone would be too low"
            )

    def book_waits(self) -> None:
        """A request that met a lost quorum has waited for consensus ever since, whichever try was answered.

        With service times, its stages are the sums of their pieces, which may be at two controllers.
        """
        observed = self.observed
        queue_s, search_s = self.work.waits(observed.answered_try)
        observed.search_began = np.maximum(observed.heard, observed.search_began - search_s)
        observed.queued_s = np.minimum(queue_s, observed.search_began - observed.heard)
        for event in self.events:
            if event.kind == "awaits_quorum" and (request := int(event.details["request"])) < len(observed.heard):
                since = max(observed.sent[request], event.at - float(event.details["waited_s"]))
                observed.heard[request] = np.minimum(observed.heard[request], since)

    def serialised(self, by_log: bool) -> Iterator[Applied]:
        """Each update once, in the one order that scoring uses: the log's, or else the clock's."""
        if not by_log:
            return (_as_its_own(a) if type(a.update.op) is OnBehalf else a for a in self.applied)
        if isinstance(self.applied, Spool):  # the simulator records each entry once, in its order
            return iter(self.applied)
        first = {applied.update.seq: applied for applied in reversed(self.applied)}
        return (first[index] for index in sorted(first))


def _as_its_own(applied: Applied) -> Applied:
    """It does not matter to scoring whose request a controller decided."""
    return replace(applied, update=replace(applied.update, op=applied.update.operation))


def fault_event(at: float, kind: str, what: str, begins: bool) -> Noted:
    return Noted(at, None, "fault" if begins else "healed", {"fault": kind, "what": what})
