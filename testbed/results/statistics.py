"""Confidence intervals: across trials, or by blocks within one run.

Neighbouring requests share a view and a sync round, so they are not independent. Long blocks of them nearly are.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from testbed.scoring.samples import Values, known

Verdict = Literal["worse", "better", "unchanged", "within tolerance", "inconclusive", "too few to tell", "no verdict"]
BLOCKS = 10
FEWEST_IN_A_BLOCK = 5
_MANY = 800  # requests, from which a median takes twice the blocks


class Interval(NamedTuple):
    """A value and the half-width of its 95% confidence interval, if there was enough to tell."""

    value: float
    margin: float | None


@dataclass(frozen=True)
class Difference:
    value: float
    error: float | None = None  # its standard error
    freedom: float = math.inf

    @property
    def interval(self) -> Interval:
        return Interval(self.value, None if self.error is None else _student(self.freedom) * self.error)

    @property
    def chance(self) -> float:
        """Of a difference this large between two things that are alike."""
        if not self.error:
            return float(self.error is None or not self.value)
        return float(2 * stdtr(self.freedom, -abs(self.value) / self.error))


@dataclass(frozen=True)
class Estimate:
    value: float
    parts: tuple[float, ...] = ()  # the same figure of each block or trial
    least_variance: float = 0.0  # of `value`, where the parts may agree by luck

    @property
    def variance(self) -> float:
        """Of `value`. Deviations are from it, not from the parts' mean: a block's percentile is biased."""
        count = len(self.parts)
        return max(self.least_variance, sum((part - self.value) ** 2 for part in self.parts) / (count * (count - 1)))

    @property
    def interval(self) -> Interval:
        if len(self.parts) < 2:
            return Interval(self.value, None)
        return Interval(self.value, _student(len(self.parts) - 1) * math.sqrt(self.variance))


def across(trials: Iterable[float], least_variance: float = 0.0) -> Estimate | None:
    """The mean of independent trials. NaN marks one that has no figure."""
    parts = tuple(float(value) for value in trials if not math.isnan(value))
    return Estimate(math.fsum(parts) / len(parts), parts, least_variance) if parts else None


def by_blocks(values: Values, percentile: float | None = None) -> Estimate | None:
    """The mean, or a percentile, of a series in time order. NaN marks a request that has no value."""

    def figure(sample: Values) -> float:
        return float(sample.mean() if percentile is None else np.percentile(sample, percentile))

    if np.isnan(values).all():
        return None
    blocks = list(map(known, np.array_split(values, BLOCKS)))
    # A block must have a fair chance of reaching the tail that the percentile is about.
    fewest = max(FEWEST_IN_A_BLOCK, 0 if percentile is None else 50 / (100 - percentile))
    enough = min(map(len, blocks)) >= fewest
    if enough and percentile == 50:
        return _median_by_blocks(values)
    return Estimate(figure(np.concatenate(blocks)), tuple(map(figure, blocks)) if enough else ())


def _median_by_blocks(values: Values) -> Estimate:
    """Each block's part is how far it pulls the whole run's median, by the share of its values below that.

    A block's own median would count for too much when the machine was busy, and widen the interval for nothing.
    """
    sample = known(values)
    reach = 2 / math.sqrt(len(sample))  # four standard errors of a rank
    low, median, high = np.quantile(sample, [0.5 - reach, 0.5, 0.5 + reach]).tolist()
    pulls = np.nan_to_num(np.sign(values - median)) / 2 * len(values) / len(sample)
    blocks = np.array_split(pulls, BLOCKS if len(values) < _MANY else 2 * BLOCKS)
    return Estimate(median, tuple(median + (high - low) / (2 * reach) * float(block.mean()) for block in blocks))


def difference(before: Estimate, after: Estimate, paired: bool) -> Difference:
    """After less before. `paired` says that the parts played the same requests, one for one; else it is Welch's."""
    change = round(after.value - before.value, 9)  # less is the arithmetic's own noise
    if min(len(before.parts), len(after.parts)) < 2:
        return Difference(change)
    if paired and len(before.parts) == len(after.parts):
        pairs = Estimate(change, tuple(b - a for a, b in zip(before.parts, after.parts, strict=True)))
        return Difference(change, math.sqrt(pairs.variance), len(pairs.parts) - 1)
    if not (variance := before.variance + after.variance):
        return Difference(change, 0.0)
    freedom = 1 / sum((side.variance / variance) ** 2 / (len(side.parts) - 1) for side in (before, after))
    return Difference(change, math.sqrt(variance), freedom)


def judge(change: Interval, allowed: float) -> Verdict:
    """For a figure of which less is better."""
    if change.margin is None:
        return "too few to tell"
    if abs(change.value) + change.margin < 1e-9:
        return "unchanged"
    if abs(change.value) - change.margin > allowed:
        return "worse" if change.value > 0 else "better"
    return "within tolerance" if abs(change.value) + change.margin <= allowed else "inconclusive"


def beyond_chance(differences: Sequence[Difference]) -> list[bool]:
    """Holm's test: of two things that are alike, one comparison in twenty has any difference that passes."""
    passed = [False] * len(differences)
    tested = [
        index for index, found in enumerate(differences) if found.error is not None and (found.error or found.value)
    ]
    for rank, index in enumerate(sorted(tested, key=lambda index: differences[index].chance)):
        if differences[index].chance > 0.05 / (len(tested) - rank):
            break
        passed[index] = True
    return passed


def _student(freedom: float) -> float:
    return float(stdtrit(freedom, 0.975))
