"""The report that sets runs side by side."""

import shlex
from collections.abc import Iterator, Sequence

import numpy as np

from testbed.analysis.comparison import Change
from testbed.analysis.measures import setup_ms
from testbed.analysis.sides import Side, caveats, differing_settings
from testbed.figures import SETUP_P50, SETUP_P99, SUBOPTIMALITY
from testbed.report import verdicts
from testbed.report.distributions import latency_chart
from testbed.report.junit import Check
from testbed.report.page import Block, Page, Section, Table
from testbed.report.run import notes_of, notes_section
from testbed.report.tradeoff import Point, tradeoff_chart
from testbed.report.wording import is_modelled, with_margin

_NOT_JUDGED = ("too few to tell", "no verdict")


def comparison_page(sides: Sequence[Side], changes: dict[Side, list[Change]], tolerance: float) -> Page:
    """`changes` has those of every side but the first, which is the baseline."""
    baseline, modelled = sides[0], all(is_modelled(side.summary) for side in sides)
    # With engines mixed, the label cannot go on the axis, so it goes on the run.
    labels = [side.label + " (modelled)" * (is_modelled(side.summary) and not modelled) for side in sides]
    named = dict(zip(labels, sides, strict=True))
    curves = {label: np.concatenate(list(map(setup_ms, side.runs))) for label, side in named.items()}
    points = {label: _points(side) for label, side in named.items()}
    outside = any(side.runs[0].is_outside for side in sides)
    bars = "Bars are 95% intervals across trials." if any(len(side.runs) > 1 for side in sides) else ""
    settings = [[key, *values] for key, values in differing_settings(sides).items()]
    answers = (f"{s.label} against {baseline.label}: {verdicts.headline(baseline, c)}." for s, c in changes.items())
    return Page(
        " against ".join(labels) if len(sides) == 2 else f"{len(sides)} runs compared",
        f"From the folders {', '.join(str(side.folder) for side in sides)}; the first is the baseline",
        " ".join(answers),
        list(caveats(sides)),
        [
            notes_section(f"{label}: {note}" for label, side in named.items() for note in notes_of(side.runs)),
            Section("Figures", [verdicts.figures_table(sides, labels, modelled)]),
            Section("Differences", list(_differences(sides, changes, tolerance))),
            Section("Setup time", [latency_chart(curves, modelled)]),
            Section("Latency against suboptimality", [] if outside else [tradeoff_chart(points, modelled, bars)]),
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
    judged, whole = [change for change in changes if change.verdict], side.whole and baseline.whole
    checks = [
        Check("both are complete", "passed") if whole else Check("both are complete", "failure", "a run stopped early")
    ]
    if any(change.verdict not in _NOT_JUDGED for change in judged):
        checks.append(Check("enough to judge", "passed"))
    else:
        why = next(
            (f"{change.why}. {_remedy([baseline, side])}" for change in judged if change.why), "too few requests"
        )
        checks.append(Check("enough to judge", "failure", why))
    for change in judged:
        message = f"{with_margin(change.interval, signed=True).text} against {baseline.label}: {change.verdict}"
        name = verdicts.change_label(change, baseline)
        if change.verdict in (*_NOT_JUDGED, "inconclusive"):
            checks.append(Check(name, "skipped", message + (f", as {change.why}" if change.why else "")))
        else:
            checks.append(Check(name, "failure" if change.verdict == "worse" else "passed", message))
    return checks


def _differences(sides: Sequence[Side], changes: dict[Side, list[Change]], tolerance: float) -> Iterator[Block]:
    baseline, every = sides[0], [change for own in changes.values() for change in own]
    rows = [[change.side.label, *verdicts.change_row(change, baseline)] for change in every]
    yield Table("differences", ["run", "figure", f"change from {baseline.label}", "verdict"], rows, labels=2)
    if len({side.runs[0].design.trial for side in sides}) == 1:
        yield from verdicts.how_played(baseline.runs)
    if any(not change.why for change in every):
        yield verdicts.method(sides, every, tolerance)
    yield from verdicts.withheld(every, _remedy(sides))


def _remedy(sides: Sequence[Side]) -> str:
    files = shlex.join(str(side.runs[0].folder / "scenario.yaml") for side in sides)
    engine = " --engine simulate" * all(is_modelled(side.summary) for side in sides)
    return f"To get one, run: testbed compare {files}{engine} --trials 5"


def _points(side: Side) -> list[Point]:
    p50, p99, suboptimality = map(side.interval, (SETUP_P50, SETUP_P99, SUBOPTIMALITY))
    return [Point(p50, p99, suboptimality)] if p50 and p99 and suboptimality else []
