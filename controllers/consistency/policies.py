"""The adaptation policies. Each reads a window of costs and names the next level."""

import math
from typing import Any

from controllers.consistency.adaptation import Choose, Reading
from controllers.consistency.settings import Adaptation


class Threshold:
    """The paper's Algorithm 1: one level tighter above the maximum, one looser below the minimum."""

    def __init__(self, given: tuple[tuple[float, float] | None, ...]) -> None:
        self._given = given

    def choose(self, reading: Reading) -> float:
        level = round(reading.level)
        low, high = (self._given[level - 1] if self._given else None) or self._derived(reading, level)
        # The paper compares the window's sum, so a window that is not yet full can already be too costly.
        if reading.cost_pct * reading.samples > high * reading.window:
            return level - 1
        return level + 1 if reading.samples == reading.window and reading.cost_pct < low else level

    @staticmethod
    def _derived(reading: Reading, level: int) -> tuple[float, float]:
        """Cost grows about as the credits do, so relax only if the next level should still meet the target."""
        credits = reading.credits_by_level
        return reading.target_pct * credits[level - 1] / credits[
            min(level, len(credits) - 1)
        ], reading.target_pct * 1.25


def make_policy(adaptation: Adaptation, seed: int) -> Choose:
    if adaptation.plugin:
        return adaptation.plugin.method("choose", _a_level)
    return Threshold(adaptation.thresholds_pct).choose


def _a_level(value: Any) -> float:
    if isinstance(value, str) or not math.isfinite(value):
        raise ValueError("a level must be a finite number")
    return float(value)
