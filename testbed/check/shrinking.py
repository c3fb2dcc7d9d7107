"""Shrinks a failing case, and then moves it away from the edge at which it would pass.

Hypothesis and the other shrinkers that we know of shrink what they generated themselves, or a file's bytes, and none
could keep a request with its controller while the network shrinks.
"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import takewhile

from testbed.check.case import Case, length_of, start_of, timed
from testbed.check.judging import plan_of
from testbed.check.pool import Pool
from testbed.check.smaller import LEAD_S, WAYS, shifted, with_fault
from testbed.errors import TestbedError
from testbed.progress import Progress

# On real switches a protocol's timers have any phase, and requests and faults come a little off their times.
_SHIFTS_S = ((0.013, 0), (0.27, 0.01), (0.44, -0.01), (0.58, 0.02), (0.71, -0.02), (0.86, 0), (1.03, 0.005), (1.19, 0))
VARIATIONS = len(_SHIFTS_S)
_RESTART_S = 1  # that a real controller needs beyond its crash, which half of the variations add
_MOST_MOVED = 10  # requests


class Shrinker:
    """`case` always fails in the given way, so the work can be stopped at any moment."""

    def __init__(self, case: Case, kind: str, pool: Pool, progress: Progress) -> None:
        self.case = case
        self.runs = 0
        self.finished = False  # no way makes it any smaller
        self.stopped_by = ""
        self.steadiness: int | None = None  # how many of its variations fail too
        self._kind, self._pool, self._progress = kind, pool, progress
        self._passed: set[str] = set()
        self._deadline = 0.0

    def shrink(self, seconds: float) -> None:
        """After an interrupt, or a failure of the machine, what it has is still worth writing."""
        try:
            self._shrink(seconds)
        except TestbedError as error:
            self.stopped_by = str(error)

    def _shrink(self, seconds: float) -> None:
        self._deadline, before = time.monotonic() + seconds, None
        while self.case != before:
            before = self.case
            if not self.case.rows:
                self._take_first(self._listed())
            for way in WAYS:
                while self._take_first(way(self.case)):
                    pass
        self.finished = self._has_time()
        if self.finished and self.case.rows:
            self._steady()

    def _listed(self) -> Iterator[Case]:
        """With its requests as rows, and an end to each fault, so that neither moves when the other is cut."""
        plan = plan_of(self.case)
        in_order = sorted(self.case.faults, key=start_of)
        faults = [timed(keys, f.at_s, f.until_s - f.at_s) for keys, f in zip(in_order, plan.faults, strict=True)]
        self.case = self.case.changed({"faults": faults})
        yield self.case.listing(plan)

    def _take_first(self, candidates: Iterable[Case]) -> bool:
        for case in self._failing(candidate for candidate in candidates if repr(candidate) not in self._passed):
            self.case = case
            return True
        return False

    def _failing(self, cases: Iterable[Case]) -> Iterator[Case]:
        for case, verdict in self._pool.judged(takewhile(lambda _: self._has_time(), cases)):
            self.runs += not verdict.refusal
            self._progress("shrinking", 0, 0)
            if verdict.fails_by(self._kind):
                yield case
            else:
                self._passed.add(repr(case))

    def _has_time(self) -> bool:
        return time.monotonic() < self._deadline

    def _steady(self) -> None:
        best = self._steadiness_of(self.case)
        while best is not None:
            self.steadiness, best = best, None
            for case in self._failing(_moves(self.case)) if self.steadiness < VARIATIONS else ():
                if (steadiness := self._steadiness_of(case) or 0) > (best or self.steadiness):
                    best, steadiest = steadiness, case
                    if best == VARIATIONS:
                        break
            if best:
                self.case = steadiest

    def _steadiness_of(self, case: Case) -> int | None:
        """None if the time ran out."""
        variations = []
        for seed, (by_s, late_s) in enumerate(_SHIFTS_S, 100):
            slower = (timed(f, start_of(f), length_of(f) + _RESTART_S * ("crash" in f)) for f in case.faults)
            varied = case.changed({"seed": seed, "faults": list(slower) if seed % 2 else case.faults})
            variations.append(shifted(varied, by_s + late_s, by_s))
        failing = len(list(self._failing(variations)))
        return failing if self._has_time() else None


def _moves(case: Case) -> Iterator[Case]:
    """Longer faults, a loss of all messages in place of a crash, and requests at other moments."""
    case = shifted(case, *[max(0.0, LEAD_S - min([case.rows[0].at_s, *map(start_of, case.faults)]))] * 2)
    for index, fault in enumerate(case.faults):
        at_s, lasts_s = start_of(fault), length_of(fault)
        if "crash" in fault:
            yield with_fault(case, index, timed({"at": 0, "lose": "100%"}, at_s, lasts_s))
        for sooner_s, later_s in ((0, 0.5), (0.1, 0.5), (0.1, 0), (0.3, 0), (-0.1, 0), (0, -lasts_s / 2)):
            if 0.01 <= (longer_s := lasts_s + sooner_s + later_s) <= 4:
                yield with_fault(case, index, timed(fault, at_s - sooner_s, longer_s))
        for lead_s in (0.1, 0.05):
            for row in case.rows[:_MOST_MOVED]:
                yield with_fault(case, index, timed(fault, row.at_s - lead_s, max(lasts_s, 1)))
    for index, row in enumerate(case.rows if len(case.rows) <= _MOST_MOVED else ()):
        others = case.rows[:index] + case.rows[index + 1 :]
        for at_s in (*(row.at_s + by_s for by_s in (0.05, -0.05, 0.2, -0.2)), *(other.at_s for other in others)):
            yield replace(case, rows=tuple(sorted((*others, row._replace(at_s=round(max(0.0, at_s), 6))))))
