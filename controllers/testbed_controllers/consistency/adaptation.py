"""Algorithm 1 and its successors: a sliding window of costs, and the policies that read it and name the next level."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from testbed_controllers.consistency.levels import Level
from testbed_controllers.consistency.settings import Adaptation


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


_AIM = 0.9  # of the target, so that noise seldom lifts a stretch of the run above it
_FLOOR = 0.05  # of the target, added to costs so that 0 has a logarithm
_NOISE, _DRIFT = 0.35, 0.08  # of a window's log cost: how much it varies, and how much its mean moves
_EXPLORATION = 0.5


class Learned:
    """The reward is fewer synchronisations, and the constraint is the mean cost.

    It learns how log cost depends on log credits, by a Kalman filter, so that the belief follows the traffic.
    It acts by Thompson sampling: draw a line from the belief, and take the most credits that fit the budget.
    The budget is the target less a part of past overspending, which holds the mean even if the model is wrong.
    """

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._batches = Batches()
        self._line = np.array([0.0, 1.0])  # log cost at ten credits, and the slope
        self._doubt = np.diag([4.0, 0.1])
        self._budget = Budget(_AIM)

    def choose(self, reading: Reading) -> float:
        if (batch := self._batches.add(reading)) is None:
            return reading.level
        cost, windows = batch
        budget = self._budget.after(cost, windows)
        self._learn(math.log(reading.credits / 10), math.log(cost + _FLOOR), windows)
        height, slope = self._random.multivariate_normal(self._line, self._doubt * _EXPLORATION**2)
        credits = 10 * math.exp((math.log(budget + _FLOOR) - height) / max(slope, 0.4))
        return reading.level_with(min(credits, 2 * reading.credits))

    def _learn(self, log_credits: float, log_cost: float, windows: float) -> None:
        features = np.array([1.0, log_credits])
        surprise, noise = log_cost - features @ self._line, _NOISE**2 / windows
        # A surprise beyond what noise explains means that the traffic has changed.
        unexplained = max(0.0, surprise**2 - 4 * (features @ self._doubt @ features + noise))
        self._doubt += np.diag([_DRIFT**2 * windows + unexplained, 1e-4 * windows])
        gain = self._doubt @ features / (features @ self._doubt @ features + noise)
        self._line += gain * surprise
        self._doubt -= np.outer(gain, features @ self._doubt)
        self._doubt = (self._doubt + self._doubt.T) / 2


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
        own, looser = credits[level - 1], credits[min(level, len(credits) - 1)]
        return reading.target_pct * own / looser, reading.target_pct * 1.15


class Pid:
    """Steers the logarithm of the credits, since cost grows about in proportion to them.

    A sudden change costs more than the target until the level has followed, so the set point is lowered to repay that.
    """

    _PROPORTIONAL, _INTEGRAL, _DERIVATIVE = 0.05, 0.3, 0.01
    _JUMP_ABOVE = 2  # budgets

    def __init__(self) -> None:
        self._batches = Batches()
        self._budget = Budget(_AIM)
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
