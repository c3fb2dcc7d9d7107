"""What a night measures, and what counts as a regression."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from testbed.figures import ADMITTED, PATH_COST, SETUP_P50, SETUP_P95, Figure
from testbed.report.junit import TestCase
from testbed.results import statistics
from testbed.results.comparability import BEYOND_DRIFT, Contender, Inequality, inequalities, unlike_terms
from testbed.results.measures import value_of
from testbed.results.runs import Run
from testbed.results.sides import Side, in_blocks
from testbed.results.statistics import Estimate, across, difference
from testbed.results.terms import Terms, terms_of_run


class Ratio(NamedTuple):
    """One arm's figure over another's, which cancels the host's speed. The run itself has no name."""

    name: str  # as the nights' files know it
    figure: Figure
    tolerance: float
    over: str = ""
    under: str = "oracle"
    more_is_better: bool = False

    def arms(self, run: Run) -> tuple[Run, Run]:
        arms = {"": run, **run.beside}
        return arms[self.over], arms[self.under]

    def trials(self, runs: Sequence[Run]) -> list[float]:
        pairs = ([value_of(self.figure, arm) for arm in self.arms(run)] for run in runs)
        return [ours / theirs for ours, theirs in pairs if ours > 0 and theirs > 0]


RATIOS = (
    Ratio("median setup time", SETUP_P50, 0.25),
    Ratio("p95 setup time", SETUP_P95, 0.5),
    Ratio("path cost", PATH_COST, 0.02),
    Ratio("admitted requests", ADMITTED, 0.05, more_is_better=True),
    Ratio("oracle over floor", SETUP_P50, 0.25, over="oracle", under="floor"),
)
IN_DOUBT = "inconclusive"


def estimate(ratio: Ratio, runs: Sequence[Run]) -> Estimate | None:
    """Across the trials; or by blocks, if a single one can support that."""
    found = across(ratio.trials(runs))
    if not found or len(runs) > 1:
        return found
    if runs[0].summary["latency"] == "modelled":  # its seed gives the same figure every night
        return _exact(found.value)
    ours, theirs = (in_blocks(ratio.figure, arm) for arm in ratio.arms(runs[0]))
    drifts = any(one.kind == "drift" for one in _between_arms(ratio, runs))
    if drifts or not (ours and theirs and all(theirs.parts)):
        return found
    return replace(found, parts=tuple(a / b for a, b in zip(ours.parts, theirs.parts, strict=False)))


def unequal(ratio: Ratio, runs: Sequence[Run], good_night: Terms | None) -> list[Inequality]:
    """Whatever always sets a run apart from its oracle cancels between nights, unless it voids the ratio itself."""
    found = [one for one in _between_arms(ratio, runs) if one.kind == "disturbed" or one.bars > one.needs_trials]
    if good_night:
        nights = Contender("the good night", [good_night]), Contender("tonight", [terms_of_run(runs[0])])
        found += unlike_terms(*nights, ratio.figure)
    return list(dict.fromkeys(found))


def _between_arms(ratio: Ratio, runs: Sequence[Run]) -> list[Inequality]:
    over, under = zip(*map(ratio.arms, runs), strict=True)
    sides = Side(ratio.under, runs[0].folder, under, True), Side(ratio.over or "the run", runs[0].folder, over, True)
    return inequalities(Contender.of(sides[0]), Contender.of(sides[1]), ratio.figure)


def judge(
    tonight: dict[str, Estimate | None],
    good_night: dict[str, list[float]],
    unlike: Mapping[str, Sequence[Inequality]] = {},
) -> Iterator[TestCase]:
    """`unlike` has what is `unequal` about each ratio."""
    for ratio in RATIOS:
        now, before = tonight[ratio.name], across(good_night.get(ratio.name, ()))
        notes = unlike.get(ratio.name, ())
        if not before:
            yield TestCase(ratio.name, "skipped", "no good night to compare with")
        elif not now:
            yield TestCase(ratio.name, "failure", "has no figure any more")
        elif barring := next((one for one in notes if one.bars), None):
            yield TestCase(ratio.name, "skipped", f"no verdict, as {barring.words}")
        else:
            check = _check(ratio, before if len(before.parts) > 1 else _exact(before.value), now)
            yield check._replace(message="; ".join((check.message, *(one.words for one in notes))))


def _check(ratio: Ratio, before: Estimate, now: Estimate) -> TestCase:
    # Where more is better, the two change places, so that a rise is always for the worse.
    low, high = (now, before) if ratio.more_is_better else (before, now)
    change, allowed = difference(low, high, paired=False).interval, ratio.tolerance * before.value
    margin = "" if change.margin is None else f" (the change's interval is ±{change.margin:.3f})"
    message = f"{now.value:.3f} times the {ratio.under}'s, and was {before.value:.3f}{margin}"
    gross = change.margin is None and high.value > BEYOND_DRIFT * low.value
    if gross or statistics.judge(change, allowed) == "worse":
        return TestCase(ratio.name, "failure", message)
    if change.value > allowed:
        return TestCase(ratio.name, "skipped", f"{IN_DOUBT}: {message}; more --repeats would tell")
    return TestCase(ratio.name, "passed", message)


def _exact(value: float) -> Estimate:
    return Estimate(value, (value, value))
