"""Each arm's history, and how several arms are played on one fabric, to meet the same machine and never each other.

Only one arm has requests under way at any moment. As soon as they are all answered, another arm has its go. An arm's
clock stands still while it waits, so its controllers see just the gaps that the scenario gives them.
"""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Sequence
from random import Random
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from testbed.emulation.clusters.cluster import Cluster
from testbed.emulation.sandbox.health import MachineMeter, assess
from testbed.emulation.workload.collector import Collector
from testbed_controllers.control.records import Applied, Job, Merged, Noted, Served, Wait
from testbed_controllers.runtime.event_loop import Hold

if TYPE_CHECKING:
    from testbed.emulation.workload.injector import Injector

_QUIET_S = 0.004  # for the switches to finish what the last arm gave them
_NOTICE_S = 0.001  # that controllers get before their clock stops
_LONGEST_GO_S = 1.0
_LONG_QUEUES_FROM = 0.7  # the load on one controller with service times, were it to search for every request


class Recording:
    def __init__(self, cluster: Cluster) -> None:
        self.plan = plan = cluster.plan
        self.cluster, self.lane, self.history = cluster, cluster.lane, cluster.history
        self.due = np.full(len(plan.requests), np.nan)  # when each request was to leave, by the monotonic clock
        self._counted_before: Counter[str] | None = None  # the traffic; None unless we are counting
        # Where it shares the fabric:
        self.goes_s: list[float] = []  # how long it kept the fabric, each time
        self.held_s = 0.0  # how long its clock has stood still so far
        self._held_at_sending_s = np.zeros(len(plan.requests))
        self._holds: list[tuple[float, float]] = []  # moments, each with `held_s` as it was then

    def note_hold(self, since: float, until: float) -> None:
        self._holds += [(since, self.held_s), (until, self.held_s + until - since)]
        self.held_s += until - since

    def note_sending(self, request: int, due: float) -> None:
        self.due[request], self._held_at_sending_s[request] = due, self.held_s

    @property
    def answered(self) -> int:
        return int(np.count_nonzero(self.history.observed.answered_try >= 0))

    def begin_counting(self) -> None:
        self._counted_before, self._cpu_before_s = self.cluster.counts(), self.cluster.cpu_s()

    def note_cpu_time(self) -> None:
        """Once the traffic is over."""
        if self._counted_before is not None and not self.history.cpu_s:
            self.history.cpu_s = {name: used - self._cpu_before_s[name] for name, used in self.cluster.cpu_s().items()}

    def end_counting(self) -> None:
        self.note_cpu_time()
        if self._counted_before is not None:
            self.history.counts, self._counted_before = self.cluster.counts() - self._counted_before, None

    def gather(self, start: float, end: float, meter: MachineMeter, strays: int) -> None:
        """`start` is when the traffic began by the monotonic clock, or 0 if it never did. The run stopped at `end`.

        The history's times are by the arm's own clock, which stood still while other arms had the fabric.
        """
        history, observed = self.history, self.history.observed
        self.cluster.record(start)
        if strays:
            history.warnings.append(f"{strays} packets reached the wrong host{self.cluster.stray_words}")
        moments, held_s = np.array(self._holds or [(start, 0.0)]).T
        records: list[Applied | Merged | Noted | Job] = []
        for record in self.cluster.records():
            if isinstance(record, Served):
                observed.note_stages(record)
            elif isinstance(record, Wait):
                history.work.note_wait(record)
            # The controllers are still at work, and their journals are read one after another.
            elif start and record.at <= end and (record.at >= start or isinstance(record, Applied)):
                records.append(record)
        records.sort(key=lambda record: record.at)
        at = np.array([record.at for record in records])
        for record, own_s in zip(records, (at - start - np.interp(at, moments, held_s)).tolist(), strict=True):
            if isinstance(record, Applied):
                history.applied.append(replace(record, at=own_s))
            elif isinstance(record, Merged):
                history.merged.append(replace(record, at=own_s))
            elif isinstance(record, Job):
                history.work.note_job(own_s, record.controller, record.busy_s, record.longest_queue)
            else:
                history.events.append(replace(record, at=own_s))
        history.events.sort(key=lambda event: event.at)
        observed.shift(-start)
        # A request that a fault held up outlasts any calm spell, and its time is not the machine's.
        arrived = np.where((observed.tries > 1) & bool(self.plan.faults), np.nan, observed.arrived)
        figures, warnings = assess(meter.windows, meter.stalls, self.due - start, observed.sent, arrived)
        history.facts["emulation"] |= figures
        history.warnings += warnings
        if self.goes_s:
            history.facts["emulation"] |= {"goes": len(self.goes_s), "longest_go_s": max(self.goes_s)}
            observed.sent_by_machine = observed.sent.copy()
            observed.shift(-self._held_at_sending_s)
        history.book_waits()


class Player:
    """Sends one arm's requests. While any is unanswered the next leaves on time, so the load stays open-loop."""

    def __init__(self, arm: Recording, injector: "Injector", collector: Collector, start: float) -> None:
        self.next = 0
        self._arm, self._injector, self._collector = arm, injector, collector
        self._at_s: list[float] = arm.plan.requests.at_s.tolist()
        self._zero = start  # when the traffic would have begun, had this arm never waited
        self._open: list[int] = []  # requests that have left and are not answered
        self._stop_clock(self._due)

    @property
    def done(self) -> bool:
        return self.next == len(self._at_s)

    async def have_a_go(self) -> None:
        began = self._start_clock(max(self._hold.since, time.monotonic() + _QUIET_S))
        try:
            await self._send_until_idle(began)
        finally:  # the run may end in the middle of a go
            self._arm.goes_s.append(max(0.0, time.monotonic() - began))
        if not self.done:
            self._stop_clock(max(self._due, time.monotonic() + _NOTICE_S))

    async def _send_until_idle(self, began: float) -> None:
        while True:
            await asyncio.sleep(self._due - time.monotonic())
            self._arm.note_sending(self.next, self._due)
            self._injector.send(self.next)
            self._open.append(self.next)
            self.next += 1
            if self.done or (self._due > began + _LONGEST_GO_S and self._is_only_pipelined()):
                await self._answered_by(math.inf)
                break
            if await self._answered_by(self._due - _NOTICE_S):
                break

    @property
    def _due(self) -> float:
        return self._zero + self._at_s[self.next]

    def _stop_clock(self, at: float) -> None:
        self._hold = Hold(self._arm.held_s, at, math.inf)
        self._arm.cluster.tell(self._hold)

    def _start_clock(self, at: float) -> float:
        self._arm.note_hold(self._hold.since, at)
        self._arm.cluster.tell(Hold(self._hold.earlier_s, self._hold.since, at))
        self._zero = at - self._at_s[self.next]
        return at

    def _is_only_pipelined(self) -> bool:
        """Long delays can keep an arm from ever being idle. It may then pause, unless that would hide a queue."""
        plan = self._arm.plan
        usual_s = 0.05 + 6 * plan.cluster.conditions.longest_s + plan.cluster.transit_s
        oldest_s = time.monotonic() - self._arm.history.observed.sent[self._open[0]]
        has_queues = plan.request_s * len(plan.requests) > _LONG_QUEUES_FROM * plan.until_s
        return plan.cluster.consistency.sync != "all" and not has_queues and bool(oldest_s < usual_s)

    async def _answered_by(self, deadline: float) -> bool:
        """Wait until every request is answered or taken for lost, but not beyond the deadline."""
        observed, patience_s = self._arm.history.observed, self._arm.plan.longest_wait_s
        while (now := time.monotonic()) < deadline:
            self._open = [r for r in self._open if not observed.is_answered(r) and now < observed.sent[r] + patience_s]
            if not self._open:
                return True
            await self._collector.wait(min(deadline - now, patience_s))
        return False


async def interleave(players: Sequence[Player], seed: int) -> None:
    """The arms that are furthest behind each have a go, in a new random order every time."""
    random = Random(f"interleaving {seed}")
    while waiting := [player for player in players if not player.done]:
        behind = [player for player in waiting if player.next == min(other.next for other in waiting)]
        for player in random.sample(behind, len(behind)):
            await player.have_a_go()
