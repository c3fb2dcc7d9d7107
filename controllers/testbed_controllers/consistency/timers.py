"""A replica's time: the clock that stamps its updates, and its timers. The driver is told only of the earliest."""

import heapq
import math
from collections.abc import Callable
from itertools import count


class ClusterClock:
    """A machine's own clock, set forward whenever a peer's message comes from the future (Lamport, 1978).

    So an update is never stamped before one that it had seen, and replicas that hear each other agree to within
    their one-way delay, however wrong their machines are.
    """

    def __init__(self, skew_s: float) -> None:
        self.ahead_s = skew_s  # of the driver's time
        self._latest = -math.inf

    def read(self, now: float) -> float:
        reading = now + self.ahead_s
        return reading if reading > self._latest else self._latest

    def witness(self, now: float, stamp: float) -> float:
        """By how much that sets it forward."""
        if (jump_s := stamp - self.read(now)) <= 0:
            return 0.0
        self.ahead_s, self._latest = stamp - now, stamp
        return jump_s

    def round_up(self, now: float, deadline: float) -> None:
        """A deadline that went to the driver's time and back may have lost its last digit."""
        if 0 < deadline - self.read(now) < 1e-9:
            self._latest = deadline


class Timer:
    """Calls its action once."""

    def __init__(self, action: Callable[[], object]) -> None:
        self.action: Callable[[], object] | None = action

    def cancel(self) -> None:
        self.action = None


class Alarm:
    """A part's own timer, which is set again and again. It is off at infinity, and once it has rung."""

    def __init__(self, action: Callable[[], None], changed: Callable[[], None]) -> None:
        self.at = math.inf
        self.action, self._changed = action, changed

    def set(self, at: float) -> None:
        self.at = at
        self._changed()

    def bring_forward(self, at: float) -> None:
        if at < self.at:
            self.set(at)


class Timers:
    def __init__(self) -> None:
        self.deadline = math.inf
        self.longest_s = 0.0  # that a Timer was set for
        self._alarms: list[Alarm] = []
        self._pending: list[tuple[float, int, Timer]] = []
        self._numbers = count()

    def alarm(self, action: Callable[[], None], first: bool = False) -> Alarm:
        """Alarms that are due together ring in the order in which they were made, or `first`."""
        alarm = Alarm(action, self._find_deadline)
        self._alarms.insert(0 if first else len(self._alarms), alarm)
        return alarm

    def after(self, now: float, seconds: float, action: Callable[[], object]) -> Timer:
        heapq.heappush(self._pending, (now + seconds, next(self._numbers), timer := Timer(action)))
        self.deadline, self.longest_s = min(self.deadline, now + seconds), max(self.longest_s, seconds)
        return timer

    def ring(self, now: float) -> None:
        for alarm in self._alarms:
            if now >= alarm.at:
                alarm.at = math.inf
                alarm.action()
        while self._pending and self._pending[0][0] <= now:
            if action := heapq.heappop(self._pending)[2].action:
                action()
        self._find_deadline()

    def _find_deadline(self) -> None:
        deadline = self._pending[0][0] if self._pending else math.inf
        for alarm in self._alarms:
            if alarm.at < deadline:
                deadline = alarm.at
        self.deadline = deadline
