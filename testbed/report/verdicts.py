"""Sides and their differences, as tables and sentences. Runs, trials and comparisons all show them this way."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from testbed.figures import FIGURES, IMBALANCE, SETUP_P50, SUBOPTIMALITY, Figure
from testbed.report.page import Cell, Table
from testbed.report.wording import figure_label, is_modelled, number, with_margin
from testbed.results.comparability import BEYOND_DRIFT, Inequality
from testbed.results.differences import Change, changes
from testbed.results.measures import is_telling, value_of
from testbed.results.runs import Run
from testbed.results.sides import Side, arms_of, in_blocks

MORE_TRIALS = "To get one, repeat the command with --trials 5."
_HEADLINES = {SETUP_P50: "median setup time", IMBALANCE: "mean imbalance", SUBOPTIMALITY: "mean suboptimality"}


def figures_table(sides: Sequence[Side], labels: Sequence[str], modelled: bool) -> Table:
    rows: list[list[str | Cell]] = []
    for figure in FIGURES:
        if is_telling(figure, (run for side in sides for run in side.runs if run.can_have(figure))):
            rows.append([side_label(figure, modelled), *(figure_cell(side, figure) for side in sides)])
    return Table("figures", ["figure", *labels], rows)


def figure_cell(side: Side, figure: Figure) -> Cell:
    """A single run's time is exported with its interval from blocks of requests."""
    cell = with_margin(side.interval(figure))
    if len(side.runs) == 1 and figure.unit == "ms" and (blocks := in_blocks(figure, side.runs[0])):
        return cell._replace(margin=blocks.interval.margin)
    return cell


def change_label(change: Change, baseline: Side) -> str:
    return side_label(change.figure, is_modelled(change.side.summary) or is_modelled(baseline.summary))


def change_row(change: Change, baseline: Side) -> list[str | Cell]:
    verdict = Cell(word := change.verdict or "", tone={"worse": "bad", "better": "good"}.get(word, ""))
    return [change_label(change, baseline), with_margin(change.interval, signed=True), verdict, remarks(change)]


def remarks(change: Change) -> str:
    """What stands beside a verdict: its bound, why it is no firmer, and how the sides were unequal."""
    found = (bound(change), change.why, *(one.words for one in change.unequal))
    return "; ".join(dict.fromkeys(filter(None, found)))


def bound(change: Change) -> str:
    """All that the interval allows, where it is neither worse nor better."""
    interval = change.interval
    if change.verdict not in ("inconclusive", "within tolerance") or not interval or interval.margin is None:
        return ""
    after = change.side.estimate(change.figure)
    assert after
    # No figure falls below 0, however wide the interval.
    low, high = max(interval.value - interval.margin, interval.value - after.value), interval.value + interval.margin
    more, less = ("slower", "faster") if change.figure.unit == "ms" else ("more", "less")
    is_share = change.figure.unit == "%" or change.figure.counts_requests
    unit = " points" if is_share else f" {change.figure.unit}".rstrip()
    if low < 0 < high:
        return f"at most {_rounded_up(high)}{unit} {more}, or {_rounded_up(-low)}{unit} {less}"
    return f"{more if high > 0 else less} by at most {_rounded_up(max(high, -low))}{unit}"


def _rounded_up(value: float) -> str:
    if value <= 0:
        return "0"
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return number(math.ceil(round(value / step, 6)) * step, 2)


def verdict_words(change: Change) -> str:
    """For a sentence that has already said how the sides were unequal."""
    verdict = "" if change.verdict == "inconclusive" and bound(change) else change.verdict
    why = "" if change.barred_by else change.why
    if change.verdict == "inconclusive" and not (why or bound(change)):
        why = "this seed's requests cannot tell them apart"
    return ": ".join(filter(None, (verdict, bound(change) or why))) + f"; {why}" * bool(why and bound(change))


def unequal_terms(found: Iterable[Inequality]) -> str:
    """Such as `on unequal terms (they ran on different networks)`, or nothing."""
    words = dict.fromkeys(one.words for one in found)
    return f"on unequal terms ({'; '.join(words)})" if words else ""


def terms_of(changes: Sequence[Change]) -> str:
    return unequal_terms(one for change in changes for one in change.unequal)


def against(name: str, changes: Sequence[Change]) -> str:
    """What is unequal comes before any figure, so that no reader stops short of it."""
    return ", ".join(filter(None, (name, terms_of(changes))))


def unequal_arms(others: dict[Side, list[Change]]) -> str:
    """The end of an opening sentence."""
    terms = {other.label: terms_of(found) for other, found in others.items()}
    return "".join(f"; against {label} it is {words}" for label, words in terms.items() if words)


def against_each_arm(runs: Sequence[Run]) -> dict[Side, list[Change]]:
    """How the trials of a run differ from each arm that was played beside them, to the end."""
    own, *others = arms_of(runs)
    return {other: changes(other, own) for other in others if own.whole and other.whole}


def against_each_table(others: dict[Side, list[Change]]) -> Table:
    rows = [[other.label, *change_row(change, other)] for other, found in others.items() for change in found]
    return Table("differences", ["against", "figure", "this run's difference", "verdict", "note"], rows, 2, 1)


def headline(baseline: Side, changes: Sequence[Change]) -> str:
    """Setup time and suboptimality, and every harm in which the two differ."""
    clauses = []
    for change in changes:
        if (figure := change.figure) in _HEADLINES or (figure.is_count and change.interval and change.interval.value):
            single = len(change.side.runs) == len(baseline.runs) == 1
            ours, theirs = (_amount(side, figure, single) for side in (change.side, baseline))
            clauses.append(f"{_HEADLINES.get(figure, figure.label)} {ours} against {theirs} ({verdict_words(change)})")
    return "; ".join(clauses)


def against_each_arm_in_words(others: dict[Side, list[Change]]) -> list[str]:
    return [f"Against {against(other.label, found)}: {headline(other, found)}." for other, found in others.items()]


def withheld(changes: Sequence[Change], remedy: str) -> Iterator[str]:
    """Why some figures have no verdict, and what to run to get one."""
    barred: dict[Inequality, dict[str, None]] = {}
    for change in changes:
        if change.verdict and change.barred_by:
            barred.setdefault(change.barred_by, {})[change.figure.label] = None
    for why, labels in barred.items():
        yield f"No verdict on {'; '.join(labels)}: {why.words}. {remedy if why.needs_trials else why.remedy}".strip()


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
    for name in run.unfinished if run.summary["complete"] else ():
        how = "stopped early" if name in run.beside else "stopped before it had results, or never had its turn"
        yield f"the {name} run {how}, so this run is not compared with it"
    for prefix, arm in {"": run, **{f"{name} run: ": arm for name, arm in run.beside.items()}}.items():
        for warning in arm.summary["warnings"]:
            if (kind := re.split(r"[(:]", warning)[0]) not in told:
                told.add(kind)
                yield prefix + warning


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
