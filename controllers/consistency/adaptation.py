"""Algorithm 1's bookkeeping: a sliding window of costs, and a policy that reads it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controllers.consistency.levels import Level


@dataclass(frozen=True)
class Reading:
    """What a policy is shown of one fragment. Costs are suboptimality plus conflict cost, in percent."""

    level: float
    cost_pct: float  # the mean over the last `samples` decisions, all made at this level
    samples: int
    window: int  # `samples` grows to this, then the window slides
    fresh: int  # how many of the samples this policy has not been shown before
    target_pct: float
    credits_by_level: tuple[int, ...]

    @property
    def credits(self) -> float:
        return float(np.interp(self.level, range(1, len(self.credits_by_level) + 1), self.credits_by_level))

    def level_with(self, credits: float) -> float:
        """The level, perhaps between two whole ones, that gives this many execution credits."""
        return float(np.interp(credits, self.credits_by_level, range(1, len(self.credits_by_level) + 1)))


Choose = Callable[[Reading], float]


class CostWindow:
    def __init__(self, size: int, target_pct: float, table: tuple[Level, ...], choose: Choose) -> None:
        self._costs: deque[float] = deque(maxlen=size)
        self._size, self._target_pct, self._table, self._choose = size, target_pct, table, choose
        self._since = -np.inf
        self._conflict_cost = 0.0
        self._fresh = 0

    @property
    def cost_pct(self) -> float | None:
        return sum(self._costs) / len(self._costs) if self._costs else None

    def restart(self, now: float) -> None:
        """The level has changed, and what was decided before says nothing about the new one."""
        self._costs.clear()
        self._since, self._conflict_cost, self._fresh = now, 0.0, 0

    def add_conflict(self, cost_pct: float) -> None:
        self._conflict_cost += cost_pct

    def add_decision(self, stamp: float, suboptimality_pct: float) -> None:
        if stamp >= self._since:
            self._costs.append(suboptimality_pct + self._conflict_cost)
            self._conflict_cost = 0.0
            self._fresh += 1

    def advise(self, level: float) -> float:
        """The level to use from now on."""
        if not self._fresh or (cost := self.cost_pct) is None:
            return level
        credits = tuple(row.credits for row in self._table)
        samples, fresh, self._fresh = len(self._costs), self._fresh, 0
        reading = Reading(level, cost, samples, self._size, min(fresh, samples), self._target_pct, credits)
        return min(max(self._choose(reading), 1), len(self._table))
