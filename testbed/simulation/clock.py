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
        self._agenda: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._numbers = count()

    def at(self, when: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._agenda, (when, next(self._numbers), action, arguments))

    @property
    def next_time(self) -> float:
        return self._agenda[0][0] if self._agenda else math.inf

    def run_until(self, end: float) -> None:
        agenda = self._agenda
        while agenda and agenda[0][0] <= end:
            when, _, action, arguments = heapq.heappop(agenda)
            if when > self.now:
                self.now = when
            action(*arguments)
        self.now = end
