"""The sentence that says what a run's faults cost."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.figures import ALL_OVERBOOKED, DROPPED, OUTLIVED, OVERBOOKED
from testbed.plan.faults import OF_THE_NETWORK
from testbed.report.wording import is_modelled, number
from testbed.results.measures import suboptimality_pct, value_of
from testbed.results.runs import Run
from testbed.results.statistics import by_blocks, difference
from testbed.scoring.recovery import recovery_s
from testbed.wording import counted

_AFTERMATH_S = 1  # for switches to be handed back, and views to merge
_WORSE_PATHS = 1.5  # times the suboptimality at other times


def fault_cost(run: Run) -> str:
    faults = run.summary["faults"]
    cuts = [f["affected"] for f in faults if f["kind"] in OF_THE_NETWORK and f.get("affected")]
    flows = {
        "cut by a failed link or switch" + " (counted for each fault)" * (len(cuts) > 1): sum(cuts),
        "left without a path": sum(fault.get("unrepaired") or 0 for fault in faults),
        "dropped for want of a route": value_of(DROPPED, run),
        "rerouted onto a full link": _rerouted_onto_full(run),
        "kept reserved after a refusal": value_of(OUTLIVED, run),
    }
    costs = [f"{counted(int(count), 'flow')} {harm}" for harm, count in flows.items() if count > 0]
    if run.is_outside:
        costs = [_held_up(fault) for fault in faults if fault["kind"] in OF_THE_NETWORK and fault["affected"]]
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


def _held_up(fault: dict[str, Any]) -> str:
    held = f"{counted(fault['affected'], 'request')} held up"
    if (seconds := recovery_s(fault)) is not None:
        return f"{held} for as much as {number(seconds * 1e3)} ms"
    return f"{held}, some until {fault['what']} was back" if fault["outage"] else f"{held}, some for good"


def _rerouted_onto_full(run: Run) -> float:
    """An older summary shows it only if no request had a second try decided, which it counted as another flow."""
    if (count := run.summary.get("flows", {}).get("rerouted_onto_full")) is not None:
        return int(count)
    retried = run.summary["requests"].get("decided_again")
    return math.nan if retried else value_of(ALL_OVERBOOKED, run) - value_of(OVERBOOKED, run)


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
