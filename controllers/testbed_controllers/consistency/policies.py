"""The adaptation policies. Each reads a window of costs and names the next level."""

import math
from typing import Any

from testbed_controllers.consistency.adaptation import Batches, Budget, Choose, Reading
from testbed_controllers.consistency.learning import Learned
from testbed_controllers.consistency.settings import Adaptation


class Threshold:
    """The paper's Algorithm 1: one level tighter above the maximum, one looser below the minimum."""

    def __init__(self, given: tuple[tuple[float, float] | None, ...]) -> None:
        self._given = given

    def choose(self, reading: Reading) -> float:
        level = round(reading.level)
        low, high = (self._given[level - 1] if self._given else None) or self._derived(reading, level)
        # The paper compares the window's sum, so a window that is not yet full can already be too costly.
        if reading.cost_pct * reading.samples > high * max(reading.samples, reading.window):
            return level - 1
        return level + 1 if reading.samples >= reading.window and reading.cost_pct < low else level

    @staticmethod
    def _derived(reading: Reading, level: int) -> tuple[float, float]:
        """Cost grows about as the credits do, so relax only if the next level should still meet the target."""
        credits = reading.credits_by_level
        return reading.target_pct * credits[level - 1] / credits[
            min(level, len(credits) - 1)
        ], reading.target_pct * 1.15


class Pid:
    """Steers the logarithm of the credits, since cost grows about in proportion to them.

    A sudden change costs more than the target until the level has followed, so the set point is lowered to repay that.
    """

    _AIM = 0.9  # of the target
    _PROPORTIONAL, _INTEGRAL, _DERIVATIVE = 0.05, 0.3, 0.01
    _JUMP_ABOVE = 2  # budgets

    def __init__(self) -> None:
        self._batches = Batches()
        self._budget = Budget(self._AIM)
        self._errors = 0.0, 0.0

    def choose(self, reading: Reading) -> float:
        if (batch := self._batches.add(reading)) is None:
            return reading.level
        cost, windows = batch
        budget = self._budget.after(cost, windows)
        error, (last, before) = max(budget - cost, -10), self._errors
        self._errors = error, last
        # In the velocity form, the level itself is the integrator: it cannot wind up at the end of the scale.
        step = (
            self._PROPORTIONAL * (error - last)
            + self._INTEGRAL * error * min(windows, 2)
            + self._DERIVATIVE * (error - 2 * last + before)
        )
        if cost > max(self._JUMP_ABOVE * budget, 1):  # too much for noise, so go most of the way at once
            step = min(step, 0.7 * math.log(budget / cost))
        return reading.level_with(reading.credits * math.exp(step))


def make_policy(adaptation: Adaptation, seed: int) -> Choose:
    if adaptation.plugin:
        return adaptation.plugin.method("choose", _a_level)
    if adaptation.policy == "pid":
        return Pid().choose
    if adaptation.policy == "learned":
        return Learned(seed).choose
    return Threshold(adaptation.thresholds_pct).choose


def _a_level(value: Any) -> float:
    if isinstance(value, str) or not math.isfinite(value):
        raise ValueError("a level must be a finite number")
    return float(value)
