"""The difference between two sides in each figure, and the verdict that it supports."""

import math
from dataclasses import dataclass, replace

import numpy as np

from testbed.figures import FIGURES, QUEUE_WAIT, SETUP_P95, SETUP_P99, SYNC_WAIT, Figure
from testbed.results.comparability import Contender, Inequality, inequalities, is_paired
from testbed.results.measures import is_telling, samples, value_of
from testbed.results.runs import Run
from testbed.results.sides import Side, in_blocks, scale_of
from testbed.results.statistics import (
    BLOCKS,
    FEWEST_IN_A_BLOCK,
    Difference,
    Interval,
    Verdict,
    beyond_chance,
    difference,
    judge,
)

TOLERANCE = 0.05
COMPARED = tuple(figure for figure in FIGURES if figure.better or figure in (SYNC_WAIT, QUEUE_WAIT))
_BURST = 10  # requests


@dataclass(frozen=True)
class Change:
    side: Side
    figure: Figure
    interval: Interval | None  # None when either side lacks the figure
    verdict: Verdict | None  # None for a figure that has no better way
    why: str = ""  # there is no verdict, or it is inconclusive though its interval is clear of zero
    unequal: tuple[Inequality, ...] = ()

    @property
    def barred_by(self) -> Inequality | None:
        return next((one for one in self.unequal if one.bars), None)


def changes(baseline: Side, side: Side, tolerance: float = TOLERANCE) -> list[Change]:
    """Swapping the sides mirrors every verdict, since the tolerance is a share of the smaller figure."""
    contenders = Contender.of(baseline), Contender.of(side)
    listed, tested = dict[Figure, Change](), dict[Figure, Difference]()
    for figure in COMPARED:
        if not is_telling(figure, (*baseline.runs, *side.runs)):
            continue
        if not all(own.runs[0].can_have(figure) for own in (baseline, side)):
            continue
        listed[figure], found = _change(baseline, side, contenders, figure, tolerance)
        tested |= {figure: found} if found and figure.better else {}
    for figure, real in zip(tested, beyond_chance(list(tested.values())), strict=True):
        if not real and listed[figure].verdict in ("worse", "better"):
            why = "with so many figures judged at once, chance alone can give one such difference"
            listed[figure] = replace(listed[figure], verdict="inconclusive", why=why)
    return list(listed.values())


def _change(
    baseline: Side, side: Side, contenders: tuple[Contender, Contender], figure: Figure, tolerance: float
) -> tuple[Change, Difference | None]:
    """With the difference that its verdict rests on, if one does."""
    before, after = baseline.estimate(figure), side.estimate(figure)
    unequal = tuple(inequalities(*contenders, figure))
    if before is None or after is None:
        lacking = [own.label for own, estimate in ((baseline, before), (side, after)) if estimate is None]
        why = f"{lacking[0]} has no such figure" if len(lacking) == 1 else "neither has such a figure"
        return Change(side, figure, None, figure.better and "no verdict", why, unequal), None
    bare, allowed = Interval(after.value - before.value, None), tolerance * min(before.value, after.value)
    # Only a median that differs beyond any drift of the machine is not barred by it, and that needs no interval.
    drifts = any(one.kind == "drift" for one in unequal)
    found = None
    if not (drifts or any(one.bars for one in unequal)):
        found = _difference(baseline, side, figure, is_paired(*contenders))
    unequal = tuple(inequalities(*contenders, figure, found.interval if found else bare, allowed))
    # A seed settles how full the network runs, and blocks of one run cannot show what that adds to the doubt.
    interval = found.interval if found and (len(side.runs) > 1 or figure.unit == "ms") else bare
    change = Change(side, figure, interval, None, unequal=unequal)
    if change.barred_by:
        return replace(change, verdict=figure.better and "no verdict", why=change.barred_by.words), found
    judged = found.interval if found else Interval(bare.value, 0.0)
    verdict = judge(judged, allowed)
    why = _why_open(judged, tolerance) if verdict in ("inconclusive", "too few to tell") else ""
    return replace(change, verdict=figure.better and verdict, why=why if figure.better else ""), found


def _why_open(change: Interval, tolerance: float) -> str:
    if change.margin is None:
        return "too few requests for an interval, which more requests or --trials would give"
    if abs(change.value) > change.margin:
        return f"they differ, but perhaps by less than the tolerance of {100 * tolerance:g}%"
    return ""


def _difference(baseline: Side, side: Side, figure: Figure, paired: bool) -> Difference:
    before, after = baseline.estimate(figure), side.estimate(figure)
    assert before and after
    if len(side.runs) == 1:
        change = _within_one_trial(baseline.runs[0], side.runs[0], figure, after.value - before.value)
    else:
        # A trial that lacks the figure would put the pairs out of step.
        change = difference(before, after, paired and len(before.parts) == len(after.parts) == len(side.runs))
        if paired and change.error is not None and side.comes_in_steps(figure):
            within = (
                _within_one_trial(*pair, figure, 0).error or 0 for pair in zip(baseline.runs, side.runs, strict=True)
            )
            change = replace(change, error=max(change.error, math.hypot(*within) / len(side.runs)))
    if (side.replays or baseline.replays) and change.error is not None:
        # Repeating the same requests shows the machine's noise, but adds no evidence about the traffic.
        once = _within_one_trial(baseline.runs[0], side.runs[0], figure, change.value) if paired else None
        if once is None or once.error is None:
            return Difference(change.value)
        change = max(change, once, key=lambda found: found.interval.margin or 0)
    if figure.is_count and change.error is not None:
        # A handful of events can fall alike in every trial by luck.
        one_event = np.mean([scale_of(figure, own.runs[0]) / len(own.runs) for own in (baseline, side)])
        return replace(change, error=max(change.error, math.sqrt(abs(change.value) * one_event)))
    return change


def _within_one_trial(first: Run, second: Run, figure: Figure, change: float) -> Difference:
    """Both had the same seed and requests."""
    if figure.is_count:
        if figure.sample:
            extra = samples(second)[figure.sample] - samples(first)[figure.sample]
            fewer, more = sorted((int((extra > 0).sum()), int((extra < 0).sum())))
        else:
            fewer, more = sorted(round(value_of(figure, run)) for run in (first, second))
        # Blocks take one burst for noise. But harm that one side all but alone suffers on the same requests is not.
        if more >= max(_BURST, 10 * fewer) or (not more and len(first.requests) >= BLOCKS * FEWEST_IN_A_BLOCK):
            return Difference(change, math.sqrt(more + fewer) * scale_of(figure, first))
    before, after = in_blocks(figure, first), in_blocks(figure, second)
    if not (before and before.parts and after and after.parts):
        return Difference(change)
    found = replace(difference(before, after, paired=True), value=round(change, 9))
    if figure in (SETUP_P95, SETUP_P99) and first.summary["latency"] == "measured":
        # One stall of the machine can make a whole tail. So whatever the blocks do not show is in doubt too.
        unseen = change - float(np.mean(after.parts) - np.mean(before.parts))
        return replace(found, error=math.hypot(found.error or 0, unseen))
    return found
