"""The sentences and tiles that a run's report opens with, and what its faults cost."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from testbed import figures
from testbed.report.clusters import cluster_report
from testbed.report.page import Tile
from testbed.report.verdicts import unequal_arms, verdict_words
from testbed.report.wording import compact, figure_label, is_modelled, number, with_margin
from testbed.report.workloads import workload_report
from testbed.results.differences import Change
from testbed.results.measures import suboptimality_pct, value_of
from testbed.results.runs import Run
from testbed.results.sides import Side
from testbed.results.statistics import by_blocks, difference
from testbed.wording import counted

_HARMS = figures.REJECTED, figures.LOST, figures.OVERBOOKED, figures.ROLLED_BACK, figures.DROPPED, figures.OUTLIVED
_QUALITY = figures.IMBALANCE, figures.SUBOPTIMALITY, figures.STRETCH
_OTHER_TILES = figures.PACKET_LOSS, figures.FAILOVER, figures.MESSAGES
_AFTERMATH_S = 1  # for switches to be handed back, and views to merge
_WORSE_PATHS = 1.5  # times the suboptimality at other times


def fault_cost(run: Run) -> str:
    faults = run.summary["faults"]
    costs = cluster_report(run).cost_in_flows()
    for outage, words in ((False, "a failover of up to {}"), (True, "an outage of up to {} with no failover")):
        if times := [f["failover_s"] for f in faults if f.get("failover_s") and f.get("outage", False) == outage]:
            costs.append(words.format(f"{number(max(times) * 1e3)} ms{' (modelled)' * is_modelled(run.summary)}"))
    subject = "The fault" if len(faults) == 1 else f"The {len(faults)} faults"
    if run.summary["requests"].get("unfinished"):
        known = f", beyond {'; '.join(costs)}" * bool(costs)
        return f"The run ended too early to tell what {subject.lower()} cost{known}."
    if meanwhile := _meanwhile(run):
        return f"{subject} cost {'; '.join(costs) or 'no flow'}. {meanwhile}"
    return f"{subject} cost {'; '.join(costs) or 'no flow, and no more harm to requests than at other times'}."


def _meanwhile(run: Run) -> str:
    """One run cannot show that a fault caused these: the traffic may have changed at the same time."""
    during = np.zeros(len(run.requests), bool)
    for fault in run.summary["faults"]:
        until_s = (fault["healed_s"] or math.inf) + _AFTERMATH_S
        during |= run.requests["sent_s"].between(fault["at_s"], until_s).to_numpy()
    if not (tally := [*_more_harm(run, during), *_worse_paths(run, during)]):
        return ""
    return (
        f"The {counted(int(during.sum()), 'request')} sent meanwhile or just after had {', '.join(tally)}; "
        "to see how much of that is due to faults, compare with a run that has none."
    )


def _more_harm(run: Run, during: NDArray[np.bool_]) -> Iterator[str]:
    """Harm that comes as often at other times is left out."""
    rows = run.requests
    harms = {
        "rejection": rows["outcome"] == "rejected",
        "lost request": rows["outcome"] == "lost",
        "overbooking": rows["overbooked"] > 0,
        "rollback": rows["ended_by"] == "conflict",
        "retried request": rows["tries"] > 1,
    }
    for harm, suffered in harms.items():
        scale = int(during.sum()) / max(1, int((~during).sum()))
        count, usual = int(suffered[during].sum()), suffered[~during].sum() * scale
        if count > usual + 2 * math.sqrt(usual * (1 + scale)):
            yield counted(count, harm) + f" ({usual:,.0f} at the rate of other times)" * bool(round(usual))


def _worse_paths(run: Run, during: NDArray[np.bool_]) -> Iterator[str]:
    meanwhile, otherwise = (by_blocks(suboptimality_pct(run)[rows]) for rows in (during, ~during))
    if meanwhile and otherwise and meanwhile.value > _WORSE_PATHS * otherwise.value:
        change = difference(otherwise, meanwhile, False).interval
        if change.margin is not None and change.value > change.margin:
            yield f"a suboptimality of {number(meanwhile.value)}% ({number(otherwise.value)}% at other times)"


def answer(run: Run, against: dict[Side, list[Change]]) -> tuple[str, str]:
    """The first sentence, and the rest."""
    summary, counts = run.summary, run.summary["requests"]
    opening = "" if summary["complete"] else "This run stopped early. "
    if not counts["offered"]:
        return f"{opening}No request was sent.", ""
    faults = f"{fault_cost(run)} " if summary["faults"] else ""
    model, workload = cluster_report(run).words, workload_report(run)
    missed = " and ".join(f"{count:,.0f} {harm.label}" for harm in _HARMS if (count := value_of(harm, run)) > 0)
    offered = counted(counts["offered"], "request")
    if unfinished := counts.get("unfinished"):
        tally = f"of {offered}, {unfinished:,} unfinished{missed and ' and '}{missed}"
        return f"{opening}With {model}, it has no setup time: {tally}.", faults.strip()
    if summary["setup_ms"]["p50"] is None:
        when = " after the warm-up" if counts["admitted"] else ""
        beside = f"; the oracle admitted {run.oracle.summary['requests']['admitted']:,}" if run.oracle else ""
        tally = f"{offered}, {missed or 'all in the warm-up'}"
        return f"{opening}With {model}, no flow was set up{when}: {tally}{beside}.", faults.strip()
    time = f"{number(summary['setup_ms']['p50'])} ms{' (modelled)' * is_modelled(summary)}"
    beside = " and ".join(filter(None, (_latency_beside(other, changes) for other, changes in against.items())))
    sentence = f"With {model}, the median flow was set up in {time}{beside and ', '}{beside}{workload.quality()}"
    sentence += f"; of {'all ' * bool(counts['warmup'])}{offered}, {missed}" if missed else ""
    sentence += f"{unequal_arms(against)}."
    wait = value_of(figures.SYNC_WAIT, run)
    waited = f"A request waited {wait:.2f} ms for synchronisation, on average." if wait >= 0 else ""
    if (queued := value_of(figures.QUEUE_WAIT, run)) >= 0:
        waited = f"A request waited {queued:.2f} ms for a CPU and {wait:.2f} ms for synchronisation, on average."
    if counts["warmup"]:
        waited += f" Times and suboptimality leave out the warm-up, the first {counted(counts['warmup'], 'request')}."
    return opening + sentence + workload.outcome(), (faults + waited).strip()


def tiles(sides: Sequence[Side]) -> list[Tile]:
    """Of a run or its trials, which are the first side, with the other arms' figures beside its own."""
    (own, *others), shown = sides, []
    quality = [figure for figure in _QUALITY if own.interval(figure)][:1]
    for figure in (figures.SETUP_P50, figures.SETUP_P99, *quality, *_OTHER_TILES):
        if interval := own.interval(figure):
            beside = (f"{side.label} {compact(found.value)}" for side in others if (found := side.interval(figure)))
            value = with_margin(interval).text if interval.margin else compact(interval.value)
            shown.append(Tile(figure_label(figure, is_modelled(own.summary)), value, ", ".join(beside)))
    return shown[:4]


def _latency_beside(other: Side, changes: Sequence[Change]) -> str:
    change = next(change for change in changes if change.figure is figures.SETUP_P50)
    if change.interval is None:
        return ""
    name = f"the {other.label}" if other.label in ("oracle", "floor") else other.label
    theirs = f"{name}'s {number(other.values(figures.SETUP_P50)[0])} ms"
    if change.verdict in ("worse", "better"):
        way = "slower" if change.verdict == "worse" else "faster"
        return f"{number(abs(change.interval.value))} ms {way} than {theirs}"
    return f"the same as {name}" if change.verdict == "unchanged" else f"against {theirs} ({verdict_words(change)})"
