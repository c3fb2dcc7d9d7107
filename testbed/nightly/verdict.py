"""What a night measures, and what counts as a regression."""

from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from testbed.analysis.summary import Summary
from testbed.nightly.history import Entry
from testbed.report.junit import Check


class Measure(NamedTuple):
    name: str
    group: str
    key: str
    tolerance: float
    more_is_better: bool = False


MEASURES = (
    Measure("median setup time", "setup_ms", "p50", 0.25),
    Measure("p95 setup time", "setup_ms", "p95", 0.5),
    Measure("path cost", "path_cost", "mean", 0.02),
    Measure("admitted requests", "requests", "admitted", 0.05, more_is_better=True),
)


def ratios_of(summary: Summary, oracle: Summary) -> Iterator[tuple[str, float]]:
    for measure in MEASURES:
        ours, theirs = summary[measure.group][measure.key], oracle[measure.group][measure.key]
        if ours and theirs:
            yield measure.name, ours / theirs


def judge(entry: Entry, baseline: Entry | None) -> Iterator[Check]:
    """Worse only if every repeat is: a busy host spoils some repeats, and a change of the code spoils all.

    A t-test will not do, since among so few repeats one spoilt by the host would hide any change.
    """
    for measure in MEASURES:
        now, before = entry.ratios.get(measure.name), baseline.ratios.get(measure.name) if baseline else None
        if entry.failures:
            yield Check(measure.name, "skipped", "a run failed")
        elif not before:
            yield Check(measure.name, "skipped", "no good night to compare with")
        elif not now:
            yield Check(measure.name, "failure", "has no figure any more")
        else:
            sign = -1 if measure.more_is_better else 1
            limit = median(before) * (1 + sign * measure.tolerance)
            worse = all(sign * ratio > sign * limit for ratio in now)
            shown = ", ".join(f"{ratio:.3f}" for ratio in now)
            message = f"{shown} times the oracle's; it was {median(before):.3f}, and the limit is {limit:.3f}"
            yield Check(measure.name, "failure" if worse else "passed", message)
