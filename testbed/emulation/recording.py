"""One arm's history, as it is put together from its hosts and its controllers."""

from collections import Counter

import numpy as np
from msgspec.structs import replace

from testbed.emulation.clusters.cluster import Cluster
from testbed.emulation.sandbox.health import MachineMeter, assess
from testbed_controllers.control.records import Applied, Merged, Noted, Served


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
        self._counted_before = self.cluster.counts()

    def end_counting(self) -> None:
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
        records: list[Applied | Merged | Noted] = []
        for record in self.cluster.records():
            if isinstance(record, Served):
                observed.note_stages(record)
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
        history.book_quorum_waits()
