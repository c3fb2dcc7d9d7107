"""The report that sets runs side by side."""

from collections.abc import Sequence

import numpy as np

from testbed.analysis.comparison import Change, Side, caveats, differing_settings
from testbed.analysis.measures import MEASURES, SETUP_P50, SETUP_P99, SUBOPTIMALITY, setup_ms
from testbed.report.distributions import latency_chart
from testbed.report.junit import Check
from testbed.report.page import Block, Cell, Page, Section, Table
from testbed.report.tradeoff import Point, tradeoff_chart
from testbed.report.wording import is_modelled, measure_label, number, verdict_cell, with_margin


def comparison_page(sides: Sequence[Side], changes: Sequence[Change], tolerance: float) -> Page:
    modelled = all(is_modelled(side.summary) for side in sides)
    # With engines mixed, the label cannot go on the axis, so it goes on the run.
    labels = [side.label + " (modelled)" * (is_modelled(side.summary) and not modelled) for side in sides]
    named = dict(zip(labels, sides, strict=True))
    curves = {label: np.concatenate(list(map(setup_ms, side.runs))) for label, side in named.items()}
    points = {label: _points(side) for label, side in named.items()}
    settings = [[key, *values] for key, values in differing_settings(sides).items()]
    return Page(
        " against ".join(labels) if len(sides) == 2 else f"{len(sides)} runs compared",
        f"From the folders {', '.join(str(side.folder) for side in sides)}; the first is the baseline",
        " ".join(_answer(sides[0], side, changes) for side in sides[1:]),
        list(caveats(sides)),
        [
            Section("Figures", [_figures(named, modelled)]),
            Section("Differences", _differences(sides, changes, tolerance)),
            Section("Setup time", [latency_chart(curves, modelled)]),
            Section("Latency against suboptimality", [tradeoff_chart(points, modelled, "Bars are 95% intervals.")]),
            Section(
                "Settings that differ",
                [
                    Table("settings", ["setting", *labels], settings, len(sides) + 1)
                    if settings
                    else "No setting differs."
                ],
            ),
        ],
    )


def regression_checks(baseline: Side, side: Side, changes: Sequence[Change]) -> list[Check]:
    own = [change for change in changes if change.side is side]
    whole, judged = side.whole and baseline.whole, any(change.verdict != "too few to tell" for change in own)
    checks = [
        Check("both are complete", "passed") if whole else Check("both are complete", "failure", "a run stopped early"),
        Check("enough to judge", "passed") if judged else Check("enough to judge", "failure", "too few requests"),
    ]
    for change in own:
        modelled = is_modelled(side.summary)
        name, amount = measure_label(change.measure, modelled), with_margin(change.interval, signed=True).text
        message = f"{amount} against {baseline.label}: {change.verdict}"
        if change.verdict == "too few to tell":
            checks.append(Check(name, "skipped", message))
        else:
            checks.append(Check(name, "failure" if change.verdict == "worse" else "passed", message))
    return checks


def _answer(baseline: Side, side: Side, changes: Sequence[Change]) -> str:
    clauses = []
    for measure, name in ((SETUP_P50, "median setup time"), (SUBOPTIMALITY, "mean suboptimality")):
        values = []
        for own in (side, baseline):
            estimate = own.estimates[measure]
            unit = "%" if measure.unit == "%" else " ms" + " modelled" * is_modelled(own.summary)
            values.append(number(estimate.value) + unit if estimate else "none")
        verdict = next(change.verdict for change in changes if change.side is side and change.measure is measure)
        clauses.append(f"{name} {values[0]} against {values[1]} ({verdict})")
    return f"{side.label} against {baseline.label}: {'; '.join(clauses)}."


def _figures(named: dict[str, Side], modelled: bool) -> Table:
    rows: list[list[str | Cell]] = []
    for measure in MEASURES:
        estimates = (side.estimates[measure] for side in named.values())
        rows.append([measure_label(measure, modelled), *(with_margin(e.interval if e else None) for e in estimates)])
    return Table("figures", ["figure", *named], rows)


def _differences(sides: Sequence[Side], changes: Sequence[Change], tolerance: float) -> list[Block]:
    baseline = sides[0]
    rows: list[list[str | Cell]] = [
        [
            change.side.label,
            measure_label(change.measure, is_modelled(change.side.summary) or is_modelled(baseline.summary)),
            with_margin(change.interval, signed=True),
            verdict_cell(change.verdict),
        ]
        for change in changes
    ]
    methods = {side.method for side in sides}
    method = methods.pop() if len(methods) == 1 else ", ".join(f"{side.method} for {side.label}" for side in sides)
    note = (
        f"± is a 95% confidence interval {method}. A figure is worse, or better, when the whole interval of its "
        f"difference lies beyond {100 * tolerance:g}% of the baseline's figure."
    )
    if any(len(side.runs) == 1 and not is_modelled(side.summary) for side in sides):
        note += " Blocks of one run cannot show how the machine drifts between runs; compare --trials for that."
    return [Table("differences", ["run", "figure", f"change from {baseline.label}", "verdict"], rows, labels=2), note]


def _points(side: Side) -> list[Point]:
    p50, p99, suboptimality = (side.estimates[measure] for measure in (SETUP_P50, SETUP_P99, SUBOPTIMALITY))
    return [Point(p50.interval, p99.interval, suboptimality.interval)] if p50 and p99 and suboptimality else []
