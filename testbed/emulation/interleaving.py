"""Plays several arms' requests on one fabric, so that they meet the same machine and never each other.

Only one arm has requests under way at any moment. As soon as they are all answered, another arm has its go. An arm's
clock stands still while it waits, so its controllers see just the gaps that the scenario gives them.
"""

import asyncio
import math
import time
from collections.abc import Sequence
from random import Random
from typing import TYPE_CHECKING

from testbed.emulation.recording import Recording
from testbed.emulation.workload.collector import Collector
from testbed_controllers.runtime.event_loop import Hold

if TYPE_CHECKING:
    from testbed.emulation.workload.injector import Injector

_QUIET_S = 0.004  # for the switches to finish what the last arm gave them
_NOTICE_S = 0.001  # that controllers get before their clock stops
_LONGEST_GO_S = 1.0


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
        return plan.cluster.consistency.sync != "all" and bool(oldest_s < usual_s)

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
