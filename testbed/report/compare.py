"""The report that sets runs side by side."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from testbed.errors import InputError
from testbed.figures import FIGURES, MESSAGES
from testbed.report import verdicts
from testbed.report.charts.distributions import latency_chart
from testbed.report.charts.tradeoff import Pivot, bars_chart
from testbed.report.choices import Choices, range_tiles
from testbed.report.junit import CaseStatus, TestCase
from testbed.report.page import Block, Page, Section, Table
from testbed.report.publish import write_both
from testbed.report.run import limits_ms, notes_of, notes_section
from testbed.report.wording import compact, is_modelled, with_margin
from testbed.results.comparisons import StoredComparison
from testbed.results.differences import Change
from testbed.results.measures import has_happened, setup_ms
from testbed.results.sides import Side, caveats, differing_settings
from testbed.writing import writing_to

_NOT_JUDGED = ("too few to tell", "no verdict")
_STATUS: dict[str | None, CaseStatus] = {"worse": "failure", **dict.fromkeys((*_NOT_JUDGED, "inconclusive"), "skipped")}


def write_comparison(comparison: StoredComparison, folder: Path, choices: Choices) -> Page:
    """Its marker, and its report in both forms."""
    with writing_to(folder):
        comparison.write(folder)
    write_both(page := comparison_page(comparison, choices), folder)
    return page


def comparison_page(comparison: StoredComparison, choices: Choices) -> Page:
    sides, changes, tolerance = comparison.sides, comparison.changes, comparison.tolerance
    baseline, modelled = sides[0], all(is_modelled(side.summary) for side in sides)
    # With engines mixed, the label cannot go on the axis, so it goes on the run.
    labels = [side.label + " (modelled)" * (is_modelled(side.summary) and not modelled) for side in sides]
    named = dict(zip(labels, sides, strict=True))
    curves = {label: np.concatenate(list(map(setup_ms, side.runs))) for label, side in named.items()}
    rows = [[key, *values] for key, values in differing_settings(sides).items()]
    differing = Table("settings", ["setting", *labels], rows, len(sides) + 1)
    first, *rest = (_headline(baseline, side, own) for side, own in changes.items())
    pivot = Pivot(
        ("run", ""),
        (labels, [""]),
        lambda label, _, figure: named[label].interval(figure),
        {figure: verdicts.side_label(figure, modelled) for figure in FIGURES},
        "Whiskers are 95% intervals across trials."
        if any(len(side.runs) > 1 for side in sides)
        else "Each is one run.",
    )
    if choices.axes:
        raise InputError("axes are for a sweep, and this is a comparison")
    runs = [run for side in sides for run in side.runs]
    shown = choices.applied_to(pivot, lambda figure: has_happened(figure, runs))
    return Page(
        " against ".join(labels) if len(sides) == 2 else f"{len(sides)} runs compared",
        f"From the folders {', '.join(str(side.folder) for side in sides)}; the first is the baseline",
        f"{first}{''.join(_later_inequalities(comparison))}.",
        list(caveats(sides)),
        [
            notes_section(f"{label}: {note}" for label, side in named.items() for note in notes_of(side.runs)),
            Section("Figures", [verdicts.figures_table(sides, labels, modelled)]),
            Section("Differences", list(_differences(sides, changes, tolerance))),
            Section("Setup time", [latency_chart({"": curves}, modelled, limits_ms(baseline.runs[0]))]),
            Section("One figure against another", [choices.scatter(pivot)]),
            Section("Settings that differ", [differing if differing.rows else "No setting differs."]),
        ],
        list(range_tiles(pivot)),
        bars_chart(shown),
        " ".join(f"{sentence}." for sentence in rest),
    )


def regression_checks(baseline: Side, side: Side, changes: Sequence[Change]) -> list[TestCase]:
    judged, whole = [change for change in changes if change.verdict], side.whole and baseline.whole
    checks = [
        TestCase("both are complete", "passed")
        if whole
        else TestCase("both are complete", "failure", "a run stopped early")
    ]
    if any(change.verdict not in _NOT_JUDGED for change in judged):
        checks.append(TestCase("enough to judge", "passed"))
    else:
        why = next(verdicts.withheld(judged, _remedy([baseline, side])), "too few requests")
        checks.append(TestCase("enough to judge", "failure", why))
    for change in judged:
        message = f"{with_margin(change.interval, signed=True).text} against {baseline.label}: {change.verdict}"
        message += f" ({remarks})" if (remarks := verdicts.remarks(change)) else ""
        checks.append(TestCase(verdicts.change_label(change, baseline), _STATUS.get(change.verdict, "passed"), message))
    return checks


def _differences(sides: Sequence[Side], changes: dict[Side, list[Change]], tolerance: float) -> Iterator[Block]:
    baseline, every = sides[0], [change for own in changes.values() for change in own]
    rows = [[change.side.label, *verdicts.change_row(change, baseline)] for change in every]
    yield Table("differences", ["run", "figure", f"change from {baseline.label}", "verdict", "note"], rows, 2, 1)
    if len({side.runs[0].design.trial for side in sides}) == 1:
        yield from verdicts.how_played(baseline.runs)
    if any(change.interval and not change.barred_by for change in every):
        yield verdicts.method(sides, every, tolerance)
    yield from verdicts.withheld(every, _remedy(sides))


def _remedy(sides: Sequence[Side]) -> str:
    files = shlex.join(str(side.runs[0].folder / "scenario.yaml") for side in sides)
    engine = " --engine simulate" * all(is_modelled(side.summary) for side in sides)
    return f"To get one, run: testbed compare {files}{engine} --trials 5"


def _headline(baseline: Side, side: Side, changes: Sequence[Change]) -> str:
    ours, theirs = (own.interval(MESSAGES) for own in (side, baseline))
    sent = f"; {compact(ours.value)} sync messages against {compact(theirs.value)}" if ours and theirs else ""
    opening = f"{side.label} against {verdicts.against(baseline.label, changes)}"
    return f"{opening}: {verdicts.headline(baseline, changes)}{sent}"


def _later_inequalities(comparison: StoredComparison) -> Iterator[str]:
    """The opening sentence is about the first two sides, but the charts beside it show them all."""
    for side, changes in list(comparison.changes.items())[1:]:
        if terms := verdicts.terms_of(changes):
            yield f"; {side.label} and {comparison.sides[0].label} are {terms}"
