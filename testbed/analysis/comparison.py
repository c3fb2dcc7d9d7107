"""Sets runs, or folders of trials, against the first of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from testbed.analysis import trials
from testbed.analysis.measures import MEASURES, Measure, same_requests
from testbed.analysis.statistics import BLOCKS, Estimate, Interval, across, difference
from testbed.analysis.stored import Run, read_run
from testbed.analysis.summary import Summary

Verdict = Literal["worse", "better", "unchanged", "within tolerance", "within noise", "too few to tell"]
BY_BLOCKS = f"from {BLOCKS} blocks of consecutive requests"


@dataclass(frozen=True)
class Side:
    label: str
    folder: Path
    runs: tuple[Run, ...]
    whole: bool

    @property
    def summary(self) -> Summary:
        return self.runs[0].summary

    @property
    def method(self) -> str:
        return BY_BLOCKS if len(self.runs) == 1 else f"across {len(self.runs)} trials"

    @cached_property
    def estimates(self) -> dict[Measure, Estimate | None]:
        if len(self.runs) == 1:
            return {measure: measure.of(self.runs[0]) for measure in MEASURES}
        return {
            measure: across(found.value if (found := measure.of(run)) else math.nan for run in self.runs)
            for measure in MEASURES
        }

    def plays_the_requests_of(self, other: "Side") -> bool:
        return len(self.runs) == len(other.runs) and all(map(same_requests, self.runs, other.runs))


@dataclass(frozen=True)
class Change:
    side: Side
    measure: Measure
    interval: Interval | None  # None when either side lacks the figure
    verdict: Verdict


def read_sides(folders: Sequence[Path]) -> list[Side]:
    found = []
    for folder in folders:
        if (folder / trials.MARKER).exists():
            stored = trials.read_trials(folder)
            found.append((tuple(stored.runs.values()), len(stored.runs) >= stored.planned))
        else:
            run = read_run(folder)
            found.append(((run,), run.summary["complete"]))
    labels = _labels([runs[0].summary["name"] for runs, _ in found], folders)
    return [Side(label, folder, *rest) for label, folder, rest in zip(labels, folders, found, strict=True)]


def _labels(names: list[str], folders: Sequence[Path]) -> list[str]:
    """The first way of naming them that tells all apart."""
    ways = (names, [folder.absolute().name for folder in folders], list(map(str, folders)))
    numbered = [f"{folder} ({number})" for number, folder in enumerate(folders, 1)]
    return next((way for way in ways if len(set(way)) == len(way)), numbered)


def changes(baseline: Side, side: Side, tolerance: float) -> Iterator[Change]:
    """A figure is worse when its whole interval lies above the baseline by more than `tolerance`, a share of it."""
    paired = side.plays_the_requests_of(baseline)
    for measure in MEASURES:
        before, after = baseline.estimates[measure], side.estimates[measure]
        if before is None or after is None:
            yield Change(side, measure, None, "too few to tell")
            continue
        # A trial that lacks the figure would put the pairs out of step.
        in_step = len(side.runs) == 1 or len(before.parts) == len(after.parts) == len(side.runs)
        interval = difference(before, after, paired and in_step)
        yield Change(side, measure, interval, judge(interval, tolerance * before.value))


def judge(change: Interval, allowed: float = 0.0) -> Verdict:
    if change.margin is None:
        return "too few to tell"
    if abs(change.value) + change.margin < 1e-9:
        return "unchanged"
    if change.is_above(allowed):
        return "worse"
    if change.is_below(-allowed):
        return "better"
    return "within tolerance" if change.is_above(0) or change.is_below(0) else "within noise"


def differing_settings(sides: Sequence[Side]) -> dict[str, list[str]]:
    """The scenario keys, versions and engine that are not the same on every side."""
    settings = [
        {"engine": run.summary["engine"], **run.settings}
        | {f"{name} version": str(version) for name, version in run.summary["versions"].items()}
        for run in (side.runs[0] for side in sides)
    ]
    keys = dict.fromkeys(key for own in settings for key in own if key != "name")
    values = {key: [own.get(key, "-") for own in settings] for key in keys}
    return {key: found for key, found in values.items() if len(set(found)) > 1}


def caveats(sides: Sequence[Side]) -> Iterator[str]:
    """Why the comparison may not be fair."""
    baseline = sides[0]
    for side in sides[1:]:
        ours, theirs, both = baseline.runs[0], side.runs[0], f"{baseline.label} and {side.label}"
        if ours.summary["engine"] != theirs.summary["engine"]:
            yield f"{both} ran on different engines, so one latency is measured and the other modelled"
        if ours.summary["host"] != theirs.summary["host"]:
            yield f"{both} ran on different hosts, which changes any measured latency"
        if len({run.summary.get("emulation", {}).get("datapath") for run in (ours, theirs)} - {None}) > 1:
            yield f"{both} ran on different datapaths"
        if not all(map(same_requests, baseline.runs, side.runs)):
            yield f"{both} played different requests"
        if _links(ours) != _links(theirs):
            yield f"{both} ran on different networks"
    for side in sides:
        if not side.whole:
            yield f"{side.label} is incomplete"
        yield from (f"{side.label}: {doubt}" for doubt in doubts(side.runs))


def doubts(runs: Sequence[Run]) -> list[str]:
    """The runs' own warnings and broken invariants, each once."""
    found = [warning for run in runs for warning in run.summary["warnings"]]
    found += [f"invariant {name} is broken" for run in runs for name in run.summary["violations"]]
    return list(dict.fromkeys(found))


def _links(run: Run) -> dict[frozenset[str], object]:
    return {frozenset((a, b)): properties for a, b, properties in run.topology.edges(data=True)}
