"""The `learned` policy: online, model-based reinforcement learning under a constraint."""

import math

import numpy as np

from testbed_controllers.consistency.adaptation import Batches, Budget, Reading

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
