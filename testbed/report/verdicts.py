"""Sides and their differences, as tables and sentences. Runs, trials and comparisons all show them this way."""

import re
from collections.abc import Iterator, Sequence

from testbed.analysis.comparison import BEYOND_DRIFT, LIGHTER, OMITTED, Change, changes
from testbed.analysis.measures import is_telling, value_of
from testbed.analysis.sides import Side, arms_of
from testbed.analysis.stored import Run
from testbed.figures import (
    DROPPED,
    FIGURES,
    IMBALANCE,
    LOST,
    OUTLIVED,
    OVERBOOKED,
    REJECTED,
    ROLLED_BACK,
    SETUP_P50,
    SUBOPTIMALITY,
    Figure,
)
from testbed.report.page import Cell, Table
from testbed.report.wording import figure_label, is_modelled, number, verdict_cell, with_margin

HARMS = (REJECTED, LOST, OVERBOOKED, ROLLED_BACK, DROPPED, OUTLIVED)
MORE_TRIALS = "To get one, repeat the command with --trials 5."


def figures_table(sides: Sequence[Side], labels: Sequence[str], modelled: bool) -> Table:
    rows: list[list[str | Cell]] = []
    for figure in FIGURES:
        if is_telling(
            figure, (run for side in sides for run in side.runs if not (run.is_outside and figure.only_ours))
        ):
            rows.append([side_label(figure, modelled), *(with_margin(side.interval(figure)) for side in sides)])
    return Table("figures", ["figure", *labels], rows)


def change_label(change: Change, baseline: Side) -> str:
    return side_label(change.figure, is_modelled(change.side.summary) or is_modelled(baseline.summary))


def change_row(change: Change, baseline: Side) -> list[str | Cell]:
    return [change_label(change, baseline), with_margin(change.interval, signed=True), verdict_cell(change.verdict)]


def against_each_arm(runs: Sequence[Run]) -> dict[Side, list[Change]]:
    """How the trials of a run differ from each arm that was played beside them, to the end."""
    own, *others = arms_of(runs)
    return {other: changes(other, own) for other in others if own.whole and other.whole}


def against_each_table(others: dict[Side, list[Change]]) -> Table:
    rows = [[other.label, *change_row(change, other)] for other, found in others.items() for change in found]
    return Table("differences", ["against", "figure", "this run's difference", "verdict"], rows, labels=2)


def headline(baseline: Side, changes: Sequence[Change]) -> str:
    """Setup time and suboptimality, and every harm in which the two differ."""
    clauses, names = (
        [],
        {SETUP_P50: "median setup time", IMBALANCE: "mean imbalance", SUBOPTIMALITY: "mean suboptimality"},
    )
    for change in changes:
        if change.figure in names or (change.figure.is_count and change.interval and change.interval.value):
            single = len(change.side.runs) == len(baseline.runs) == 1
            ours, theirs = (_amount(side, change.figure, single) for side in (change.side, baseline))
            clauses.append(
                f"{names.get(change.figure, change.figure.label)} {ours} against {theirs} ({change.verdict})"
            )
    return "; ".join(clauses)


def withheld(changes: Sequence[Change], remedy: str) -> Iterator[str]:
    """Why some figures have no verdict, and what to run to get one."""
    for why in dict.fromkeys(change.why for change in changes if change.why):
        labels = dict.fromkeys(change.figure.label for change in changes if change.why == why and change.verdict)
        yield f"No verdict on {'; '.join(labels)}: {why}." + f" {remedy}" * (why not in (LIGHTER, OMITTED))
    if any(change.verdict == "inconclusive" and change.figure in (SETUP_P50, SUBOPTIMALITY) for change in changes):
        yield "An inconclusive figure needs more requests, or more --trials."


def method(sides: Sequence[Side], changes: Sequence[Change], tolerance: float) -> str:
    counts = sorted({len(side.runs) for side in sides})
    words = f"± is a 95% confidence interval across {' and '.join(map(str, counts))} trials."
    if counts == [1]:
        words = (
            "These verdicts are about one seed's requests; --trials shows how other seeds differ. "
            "± is a 95% confidence interval from blocks of consecutive requests."
        )
    words += f" The tolerance is {100 * tolerance:g}% of the smaller figure."
    if any(
        c.figure is SETUP_P50 and c.verdict in ("worse", "better") and c.interval and c.interval.margin is None
        for c in changes
    ):
        words += (
            f" A median that differs {BEYOND_DRIFT} times or more needs no interval: no calm machine drifts so far."
        )
    return words


def how_played(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(filter(None, (run.design.words for run in runs))))


def warnings_of(run: Run) -> Iterator[str]:
    """Its own, then those of its other arms. Arms share their machine and workload, so each kind is told once."""
    told: set[str] = set()
    for prefix, arm in {"": run, **{f"{name} run: ": arm for name, arm in run.beside.items()}}.items():
        for warning in arm.summary["warnings"]:
            if (kind := re.split(r"[(:]", warning)[0]) not in told:
                told.add(kind)
                yield prefix + warning


def harms(run: Run) -> str:
    """Such as `3 rejected and 1 lost`."""
    counts = ((figure, value_of(figure, run)) for figure in HARMS)
    return " and ".join(f"{count:,.0f} {figure.label}" for figure, count in counts if count > 0)


def side_label(figure: Figure, modelled: bool) -> str:
    return f"{figure.label} (%)" if figure.counts_requests else figure_label(figure, modelled)


def _amount(side: Side, figure: Figure, single: bool) -> str:
    if not (estimate := side.estimate(figure)):
        return "none"
    if figure.is_count and single:
        return f"{value_of(figure, side.runs[0]):,.0f}"
    if figure.unit == "ms":
        return f"{number(estimate.value)} ms{' modelled' * is_modelled(side.summary)}"
    return number(estimate.value) + ("%" if figure.counts_requests else " " * (figure is IMBALANCE) + figure.unit)
