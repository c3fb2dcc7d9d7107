"""The sentences and tiles that a run's report opens with."""

from collections.abc import Sequence

from testbed.figures import (
    FAILOVER,
    IMBALANCE,
    MESSAGES,
    PACKET_LOSS,
    SETUP_P50,
    SETUP_P99,
    STRETCH,
    SUBOPTIMALITY,
    SYNC_WAIT,
    UNSCORED,
)
from testbed.report.carried import carried_answer
from testbed.report.fault_cost import fault_cost
from testbed.report.page import Tile
from testbed.report.servers import balance_words
from testbed.report.verdicts import harms, unequal_arms, verdict_words
from testbed.report.wording import compact, figure_label, is_modelled, model_words, number, with_margin
from testbed.results.differences import Change
from testbed.results.measures import value_of
from testbed.results.runs import Run
from testbed.results.sides import Side
from testbed.wording import counted


def answer(run: Run, against: dict[Side, list[Change]]) -> tuple[str, str]:
    """The first sentence, and the rest."""
    summary, counts = run.summary, run.summary["requests"]
    opening = "" if summary["complete"] else "This run stopped early. "
    if not counts["offered"]:
        return f"{opening}No request was sent.", ""
    faults = f"{fault_cost(run)} " if summary["faults"] else ""
    missed, offered = harms(run), counted(counts["offered"], "request")
    if unfinished := counts.get("unfinished"):
        tally = f"of {offered}, {unfinished:,} unfinished{missed and ' and '}{missed}"
        return f"{opening}With {model_words(run)}, it has no setup time: {tally}.", faults.strip()
    if summary["setup_ms"]["p50"] is None:
        when = " after the warm-up" if counts["admitted"] else ""
        beside = f"; the oracle admitted {run.oracle.summary['requests']['admitted']:,}" if run.oracle else ""
        tally = f"{offered}, {missed or 'all in the warm-up'}"
        return f"{opening}With {model_words(run)}, no flow was set up{when}: {tally}{beside}.", faults.strip()
    time = f"{number(summary['setup_ms']['p50'])} ms{' (modelled)' * is_modelled(summary)}"
    beside = " and ".join(filter(None, (_latency_beside(other, changes) for other, changes in against.items())))
    sentence = f"With {model_words(run)}, the median flow was set up in {time}{beside and ', '}{beside}{_quality(run)}"
    sentence += f"; of {'all ' * bool(counts['warmup'])}{offered}, {missed}" if missed else ""
    sentence += f"{unequal_arms(against)}."
    wait = value_of(SYNC_WAIT, run)
    waited = f"A request waited {wait:.2f} ms for synchronisation, on average." if wait >= 0 else ""
    if counts["warmup"]:
        waited += f" Times and suboptimality leave out the warm-up, the first {counted(counts['warmup'], 'request')}."
    return opening + sentence + carried_answer(summary), (faults + waited).strip()


def tiles(sides: Sequence[Side]) -> list[Tile]:
    """Of a run or its trials, which are the first side, with the other arms' figures beside its own."""
    (own, *others), shown = sides, []
    quality = [figure for figure in (IMBALANCE, SUBOPTIMALITY, STRETCH) if own.interval(figure)][:1]
    for figure in (SETUP_P50, SETUP_P99, *quality, PACKET_LOSS, FAILOVER, MESSAGES):
        if interval := own.interval(figure):
            beside = (f"{side.label} {compact(found.value)}" for side in others if (found := side.interval(figure)))
            value = with_margin(interval).text if interval.margin else compact(interval.value)
            shown.append(Tile(figure_label(figure, is_modelled(own.summary)), value, ", ".join(beside)))
    return shown[:4]


def _latency_beside(other: Side, changes: Sequence[Change]) -> str:
    change = next(change for change in changes if change.figure is SETUP_P50)
    if change.interval is None:
        return ""
    name = f"the {other.label}" if other.label in ("oracle", "floor") else other.label
    theirs = f"{name}'s {number(other.values(SETUP_P50)[0])} ms"
    if change.verdict in ("worse", "better"):
        way = "slower" if change.verdict == "worse" else "faster"
        return f"{number(abs(change.interval.value))} ms {way} than {theirs}"
    return f"the same as {name}" if change.verdict == "unchanged" else f"against {theirs} ({verdict_words(change)})"


def _quality(run: Run) -> str:
    if "servers" in run.summary:
        return balance_words(run)
    if run.is_outside and (stretch := STRETCH.of(run.summary)):
        return f", on paths of {stretch:.2f} times the fewest links"
    mean, share = (run.summary["suboptimality_pct"][key] for key in ("mean", "share"))
    if mean is None or share is None:
        return ""
    unscored = value_of(UNSCORED, run)
    when = " after the warm-up" * bool(run.summary["requests"]["warmup"])
    leaving_out = f" ({number(unscored, 2)}% of the requests{when} could not be scored)" if unscored else ""
    if not share:
        return f", and every scored path was optimal{leaving_out}"
    return (
        f", at a mean suboptimality of {number(mean)}%{leaving_out}: {number(share)}% of flows missed the cheapest path"
    )
