"""The sentence that a run's report opens with."""

from testbed.analysis.measures import SETUP_P50, same_requests
from testbed.analysis.statistics import difference
from testbed.analysis.stored import Run
from testbed.report.wording import counted, is_modelled, model_words, number


def answer(run: Run) -> str:
    summary, counts = run.summary, run.summary["requests"]
    stopped = "" if summary["complete"] else "This run stopped early. "
    if not counts["offered"]:
        return f"{stopped}No request was sent."
    missed = " and ".join(f"{counts[name]:,} {name}" for name in ("rejected", "lost", "overbooked") if counts[name])
    offered = counted(counts["offered"], "request")
    if summary["setup_ms"]["p50"] is None:
        when = " after the warm-up" if counts["admitted"] else ""
        beside = f"; the oracle admitted {run.oracle.summary['requests']['admitted']:,}" if run.oracle else ""
        tally = f"{offered}, {missed or 'all in the warm-up'}"
        return f"{stopped}With {model_words(run)}, no flow was set up{when}: {tally}{beside}."
    time = f"{number(summary['setup_ms']['p50'])} ms{' (modelled)' * is_modelled(summary)}"
    sentence = f"With {model_words(run)}, the median flow was set up in {time}{_latency_beside_oracle(run)}"
    return f"{stopped}{sentence}{_quality(run)}." + (f" Of {offered}: {missed}." if missed else "")


def _latency_beside_oracle(run: Run) -> str:
    if not run.oracle or not (theirs := SETUP_P50.of(run.oracle)) or not (ours := SETUP_P50.of(run)):
        return ""
    change, oracle = difference(theirs, ours, same_requests(run, run.oracle)), f"the oracle's {number(theirs.value)} ms"
    if not change.value:
        return ", the same as the oracle"
    if change.margin is None:
        return f", against {oracle}"
    if change.is_above(0) or change.is_below(0):
        return f", {number(abs(change.value))} ms {'slower' if change.value > 0 else 'faster'} than {oracle}"
    return f", within noise of {oracle}"


def _quality(run: Run) -> str:
    mean, share = (run.summary["suboptimality_pct"][key] for key in ("mean", "share"))
    if mean is None or share is None:
        return ""
    if not share:
        return ", and every scored path was optimal"
    return f", at a mean suboptimality of {number(mean)}%: {number(share)}% of flows missed the cheapest path"
