"""Plays the scenario as it is, and then random variations of it, until one fails or the budget is spent."""

import math
import time
from dataclasses import dataclass
from itertools import count

from testbed.check.case import Case
from testbed.check.judging import Failure
from testbed.check.pool import Pool
from testbed.check.schedules import random_case
from testbed.errors import InputError
from testbed.plan.plan import Plan
from testbed.progress import Progress

_MOST_REFUSED = 20  # in a row


@dataclass
class Search:
    runs: int = 0  # the first is the scenario as it is
    faults: int = 0
    released: int = 0  # runs in which a failover ended the protocol's promises
    found: tuple[Case, Failure] | None = None

    def play(self, plan: Plan, pool: Pool, runs: int | None, seconds: float | None, progress: Progress) -> None:
        cases = (random_case(plan, number) if number else Case.of(plan.scenario) for number in count())
        began, refused = time.monotonic(), 0
        for case, verdict in pool.judged(cases, ahead=4):
            refused = refused + 1 if verdict.refusal else 0
            if refused == _MOST_REFUSED:
                raise InputError(f"this scenario cannot be played with faults: {verdict.refusal}")
            if not refused:
                self.runs, self.faults = self.runs + 1, self.faults + len(case.faults)
                self.released += verdict.released
            if verdict.failures:
                self.found = case, verdict.failures[0]
                return
            spent = max(self.runs / (runs or math.inf), (time.monotonic() - began) / (seconds or math.inf))
            progress("playing fault schedules", min(int(1000 * spent), 1000), 1000)
            if spent >= 1:
                return
