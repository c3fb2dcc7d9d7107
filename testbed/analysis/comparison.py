"""The difference between two sides in each figure, and the verdict that the way they were played can support."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from testbed.analysis.measures import is_telling, samples, value_of
from testbed.analysis.samples import known
from testbed.analysis.sides import Side, in_blocks, scale_of
from testbed.analysis.statistics import BLOCKS, FEWEST_IN_A_BLOCK, Difference, Interval, beyond_chance, difference
from testbed.analysis.stored import Run
from testbed.figures import (
    FIGURES,
    IMBALANCE,
    LIVE_FLOWS,
    OVERBOOKED,
    REGRET,
    SETUP_P50,
    SETUP_P95,
    SETUP_P99,
    SUBOPTIMALITY,
    SYNC_WAIT,
    Figure,
)

Verdict = Literal["worse", "better", "unchanged", "within tolerance", "inconclusive", "too few to tell", "no verdict"]
TOLERANCE = 0.05
COMPARED = tuple(figure for figure in FIGURES if figure.better or figure is SYNC_WAIT)
# A host that changed speed has moved a median 3.6 times. A change of this factor is not the machine's.
BEYOND_DRIFT = 5
_BURST = 10  # requests
_SAME_LOAD = 0.05

_UNPAIRED = "a single run cannot tell a change of the settings from one of the seed or the requests"
_ENGINES = "one latency is measured and the other modelled"
_APART = "they were not played side by side, and a machine's speed drifts"
_ONE_TURN = "they were played one after the other, once, and a machine's speed drifts"
_LOADS = "eviction holds them at different numbers of live flows, which in one run can be luck"
LIGHTER = "the side that looks better had less load on its servers, and these figures shrink with the load"
OMITTED = "the side that looks better rejected, lost or overbooked enough more requests to explain it"


@dataclass(frozen=True)
class Change:
    side: Side
    figure: Figure
    interval: Interval | None  # None when either side lacks the figure
    verdict: Verdict | None  # None for a figure that has no better way
    why: str = ""  # there is no verdict


def changes(baseline: Side, side: Side, tolerance: float = TOLERANCE) -> list[Change]:
    """Swapping the sides mirrors every verdict, since the tolerance is a share of the smaller figure."""
    paired, found = side.is_paired_with(baseline), dict[Figure, Difference]()
    listed: dict[Figure, Change] = {}
    for figure in COMPARED:
        before, after = baseline.estimate(figure), side.estimate(figure)
        if not is_telling(figure, (*baseline.runs, *side.runs)):
            continue
        if any(own.runs[0].is_outside and figure.only_ours for own in (baseline, side)):
            continue
        if before is None or after is None:
            listed[figure] = Change(side, figure, None, figure.better and "too few to tell")
        elif why := _unsupported(baseline, side, figure, paired):
            interval = Interval(after.value - before.value, None)
            if why in (_APART, _ONE_TURN) and figure is SETUP_P50 and _is_beyond_drift(baseline, side):
                listed[figure] = Change(side, figure, interval, "worse" if interval.value > 0 else "better")
            else:
                listed[figure] = Change(side, figure, interval, figure.better and "no verdict", why)
        else:
            change = _difference(baseline, side, figure, paired)
            verdict = judge(change.interval, tolerance * min(before.value, after.value))
            # A seed settles how full the network runs, and blocks of one run cannot show what that adds to the doubt.
            interval = change.interval if len(side.runs) > 1 or figure.unit == "ms" else Interval(change.value, None)
            listed[figure] = Change(side, figure, interval, figure.better and verdict)
            found |= {figure: change} if figure.better else {}
    for figure, real in zip(found, beyond_chance(list(found.values())), strict=True):
        if not real and listed[figure].verdict in ("worse", "better"):
            listed[figure] = replace(listed[figure], verdict="inconclusive")
    return [_unless_by_omission(baseline, change) for change in listed.values()]


def judge(change: Interval, allowed: float) -> Verdict:
    """For a figure of which less is better."""
    if change.margin is None:
        return "too few to tell"
    if abs(change.value) + change.margin < 1e-9:
        return "unchanged"
    if abs(change.value) - change.margin > allowed:
        return "worse" if change.value > 0 else "better"
    return "within tolerance" if abs(change.value) + change.margin <= allowed else "inconclusive"


def _unless_by_omission(baseline: Side, change: Change) -> Change:
    """A side must not win by the requests that its figure leaves out. So count the extra ones at their worst."""
    figure = change.figure
    if change.verdict not in ("worse", "better") or figure.is_count or not figure.sample:
        return change
    winner, loser = (change.side, baseline) if change.verdict == "better" else (baseline, change.side)
    if figure in (IMBALANCE, REGRET) and _server_load(winner) * (1 + _SAME_LOAD) < _server_load(loser):
        return replace(change, verdict="no verdict", why=LIGHTER)
    own, other = (np.concatenate([samples(run)[figure.sample] for run in side.runs]) for side in (winner, loser))
    extra = (np.isnan(own).mean() - np.isnan(other).mean()) / (1 - np.isnan(other).mean())
    if extra <= 0 or not known(own).any():  # no path is better than the cheapest, however few there are
        return change
    if isinstance(figure.statistic, int):
        rank = figure.statistic / (1 - extra)
        holds = rank <= 100 and np.percentile(known(own), rank) < np.percentile(known(other), figure.statistic)
    else:
        holds = known(own).mean() * (1 - extra) + 100 * extra < known(other).mean()
    return change if holds else replace(change, verdict="no verdict", why=OMITTED)


def _server_load(side: Side) -> float:
    return float(
        np.mean([sum(server["mean_load_mbps"] or 0 for server in run.summary["servers"]) for run in side.runs])
    )


def _unsupported(baseline: Side, side: Side, figure: Figure, paired: bool) -> str:
    single = min(len(baseline.runs), len(side.runs)) == 1
    if single and not paired:
        return _UNPAIRED
    latencies = {own.summary["latency"] for own in (baseline, side)}
    if figure.unit == "ms" and latencies != {"modelled"}:
        ours, theirs = ([run.design.trial for run in own.runs] for own in (baseline, side))
        if len(latencies) > 1:
            return _ENGINES
        if ours != theirs or not all(ours):
            return _APART
        if single and side.runs[0].design.played == "in turn":
            return _ONE_TURN
    if single and figure in (SUBOPTIMALITY, OVERBOOKED) and _froze_apart(baseline.runs[0], side.runs[0], figure):
        return _LOADS
    return ""


def _froze_apart(first: Run, second: Run, figure: Figure) -> bool:
    """Eviction keeps the load where a link first became crowded. A figure of 0 cannot have come from that."""
    if not all(value_of(figure, run) and (run.requests["ended_by"] == "evicted").any() for run in (first, second)):
        return False
    low, high = sorted(value_of(LIVE_FLOWS, run) for run in (first, second))
    return high > (1 + _SAME_LOAD) * low


def _is_beyond_drift(first: Side, second: Side) -> bool:
    quick, slow = sorted((first, second), key=lambda side: np.nanmean(side.values(SETUP_P50)))
    # Before `disturbed` was recorded, every warning was about the machine.
    calm = not any(run.summary["emulation"].get("disturbed", run.summary["warnings"]) for run in slow.runs)
    far = np.nanmin(slow.values(SETUP_P50)) > BEYOND_DRIFT * np.nanmax(quick.values(SETUP_P50))
    return bool(far and calm and quick.summary["host"] == slow.summary["host"])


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
