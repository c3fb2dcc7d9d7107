"""Algorithm 1's bookkeeping: a sliding window of costs, and a policy that reads it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from testbed_controllers.consistency.levels import Level


@dataclass(frozen=True)
class Reading:
    """What a policy is shown of one fragment. Costs are in percent: suboptimality, overbooking and conflicts."""

    level: float
    cost_pct: float  # the mean over the last `samples` decisions, all made at this level
    samples: int
    window: int  # `samples` grows to this, or a little beyond, and then the window slides
    fresh: int  # how many of the samples are new since the last reading
    fresh_cost_pct: float  # their mean
    target_pct: float
    credits_by_level: tuple[int, ...]

    @property
    def credits(self) -> float:
        return float(np.interp(self.level, range(1, len(self.credits_by_level) + 1), self.credits_by_level))

    def level_with(self, credits: float) -> float:
        """The level, perhaps between two whole ones, that gives this many execution credits."""
        return float(np.interp(credits, self.credits_by_level, range(1, len(self.credits_by_level) + 1)))


Choose = Callable[[Reading], float]


class Batches:
    """Cuts readings into batches that do not overlap, for policies that act once a window."""

    def __init__(self) -> None:
        self._cost = 0.0
        self._count = 0

    def add(self, reading: Reading) -> tuple[float, float] | None:
        """A finished batch: its mean cost in targets, and its length in windows. A costly one finishes early."""
        self._cost += reading.fresh_cost_pct * reading.fresh / reading.target_pct
        self._count += reading.fresh
        if self._count < reading.window and self._cost < 2 * reading.window:
            return None
        batch = self._cost / self._count, self._count / reading.window
        self._cost, self._count = 0.0, 0
        return batch


class Budget:
    """What the next window may cost, in targets: the aim, less a part of what earlier ones have overspent."""

    _REPAY_OVER = 4  # windows
    _MOST_SAVED, _MOST_OWED = 0.5, 25.0  # windows at the target

    def __init__(self, aim: float) -> None:
        self._aim, self._owed = aim, 0.0

    def after(self, cost: float, windows: float) -> float:
        self._owed = min(max(self._owed + (cost - self._aim) * windows, -self._MOST_SAVED), self._MOST_OWED)
        return max(self._aim - self._owed / self._REPAY_OVER, self._aim / 3)


class CostWindow:
    """Slides by whole reviews. A period's last decisions are its stalest, so a part of one would be biased."""

    def __init__(self, size: int, target_pct: float, table: tuple[Level, ...], choose: Choose) -> None:
        self._size, self._target_pct, self._choose = size, target_pct, choose
        self._credits = tuple(level.credits for level in table)
        self.restart(-np.inf)

    def restart(self, now: float) -> None:
        """The level has changed, and what was decided before says nothing about the new one."""
        self._since = now
        self._reviews: deque[tuple[int, float]] = deque()
        self._samples, self._cost = 0, 0.0
        self._fresh, self._fresh_cost = 0, 0.0

    def add_conflict(self, cost_pct: float) -> None:
        self._fresh_cost += cost_pct

    def add_decision(self, stamp: float, cost_pct: float) -> None:
        if stamp >= self._since:
            self._fresh += 1
            self._fresh_cost += cost_pct

    def advise(self, level: float, in_charge: bool) -> float:
        """The level to use from now on."""
        if not self._fresh:
            return level
        fresh, fresh_cost = self._fresh, self._fresh_cost
        self._reviews.append((fresh, fresh_cost))
        self._samples, self._cost = self._samples + fresh, self._cost + fresh_cost
        self._fresh, self._fresh_cost = 0, 0.0
        while self._samples - self._reviews[0][0] >= self._size:
            count, cost = self._reviews.popleft()
            self._samples, self._cost = self._samples - count, max(0.0, self._cost - cost)
        if not in_charge:
            return level
        mean, fresh_mean = self._cost / self._samples, fresh_cost / fresh
        reading = Reading(level, mean, self._samples, self._size, fresh, fresh_mean, self._target_pct, self._credits)
        return min(max(self._choose(reading), 1), len(self._credits))
