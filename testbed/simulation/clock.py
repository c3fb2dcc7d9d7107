"""Virtual time."""

import heapq
import math
from collections.abc import Callable
from itertools import count
from typing import Any


class Clock:
    """Runs actions by their time, and those of equal time in the order given, so a run repeats exactly."""

    def __init__(self) -> None:
        self.now = 0.0
        self.news_until = -math.inf  # the run must not end before this
        self.halted = False  # a signal handler may set it, and `run_until` then returns early
        self._agenda: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._numbers = count()

    def at(self, when: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._agenda, (when, next(self._numbers), action, arguments))

    def deliver(self, when: float, action: Callable[..., None], *arguments: Any) -> None:
        """Like `at`, for what the run must wait for, as against timers and routine messages, which never end."""
        if when > self.news_until:
            self.news_until = when
        heapq.heappush(self._agenda, (when, next(self._numbers), action, arguments))

    def run_until(self, end: float) -> None:
        agenda = self._agenda
        while agenda and agenda[0][0] <= end and not self.halted:
            when, _, action, arguments = heapq.heappop(agenda)
            if when > self.now:
                self.now = when
            action(*arguments)
        if not self.halted:
            self.now = end
