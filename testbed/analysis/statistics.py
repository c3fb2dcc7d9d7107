"""Confidence intervals: across independent repeats, or by blocks within one run.

Neighbouring requests share a view and a sync round, so they are not independent. Long blocks of them nearly are.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

BLOCKS = 10
_FEWEST_IN_A_BLOCK = 5


class Interval(NamedTuple):
    """A value and the half-width of its 95% confidence interval, if there was enough to tell."""

    value: float
    margin: float | None

    def is_above(self, limit: float) -> bool:
        return self.margin is not None and self.value - self.margin > limit

    def is_below(self, limit: float) -> bool:
        return self.margin is not None and self.value + self.margin < limit


@dataclass(frozen=True)
class Estimate:
    value: float
    parts: tuple[float, ...] = ()  # the same figure of each block or repeat

    @property
    def variance(self) -> float:
        """Of `value`. Deviations are from it, not from the parts' mean: a block's percentile is biased."""
        count = len(self.parts)
        return sum((part - self.value) ** 2 for part in self.parts) / (count * (count - 1))

    @property
    def interval(self) -> Interval:
        if len(self.parts) < 2:
            return Interval(self.value, None)
        return Interval(self.value, _student(len(self.parts) - 1) * math.sqrt(self.variance))


def across(repeats: Iterable[float]) -> Estimate | None:
    """The mean of independent repeats. NaN marks one that has no figure."""
    parts = tuple(float(value) for value in repeats if not math.isnan(value))
    return Estimate(math.fsum(parts) / len(parts), parts) if parts else None


def by_blocks(values: NDArray[np.float64], percentile: float | None = None) -> Estimate | None:
    """The mean, or a percentile, of a series in time order. NaN marks a request that has no value."""

    def figure(known: NDArray[np.float64]) -> float:
        return float(known.mean() if percentile is None else np.percentile(known, percentile))

    if np.isnan(values).all():
        return None
    blocks = [block[~np.isnan(block)] for block in np.array_split(values, BLOCKS)]
    # A block must have a fair chance of reaching the tail that the percentile is about.
    fewest = max(_FEWEST_IN_A_BLOCK, 0 if percentile is None else 50 / (100 - percentile))
    enough = min(map(len, blocks)) >= fewest
    return Estimate(figure(np.concatenate(blocks)), tuple(map(figure, blocks)) if enough else ())


def difference(before: Estimate, after: Estimate, paired: bool) -> Interval:
    """After less before. `paired` says that the parts played the same requests, one for one; else it is Welch's."""
    change = round(after.value - before.value, 9)  # less is the arithmetic's own noise
    if min(len(before.parts), len(after.parts)) < 2:
        return Interval(change, None)
    if paired and len(before.parts) == len(after.parts):
        return Estimate(change, tuple(b - a for a, b in zip(before.parts, after.parts, strict=True))).interval
    if not (variance := before.variance + after.variance):
        return Interval(change, 0.0)
    freedom = 1 / sum((side.variance / variance) ** 2 / (len(side.parts) - 1) for side in (before, after))
    return Interval(change, _student(freedom) * math.sqrt(variance))


def _student(freedom: float) -> float:
    return float(stdtrit(freedom, 0.975))
