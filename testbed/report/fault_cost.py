"""The sentence that says what a run's faults cost."""

import math

import numpy as np

from testbed.analysis.measures import value_of
from testbed.analysis.stored import Run
from testbed.figures import ALL_OVERBOOKED, DROPPED, OUTLIVED, OVERBOOKED
from testbed.report.wording import counted, is_modelled, number


def fault_cost(run: Run) -> str:
    """Requests count if they were sent during a fault, though some may have fared no better without it."""
    faults, rows = run.summary["faults"], run.requests
    during = np.zeros(len(rows), bool)
    for fault in faults:
        during |= rows["sent_s"].between(fault["at_s"], fault["healed_s"] or math.inf).to_numpy()
    sent = rows[during]
    requests = {
        "rejection": (sent["outcome"] == "rejected").sum(),
        "lost request": (sent["outcome"] == "lost").sum(),
        "overbooking": sent["overbooked"].sum(),
        "rollback": (sent["ended_by"] == "conflict").sum(),
        "retried request": (sent["tries"] > 1).sum(),
    }
    flows = {
        "dropped for want of a route": value_of(DROPPED, run),
        "rerouted onto a full link": value_of(ALL_OVERBOOKED, run) - value_of(OVERBOOKED, run),
        "kept reserved after a refusal": value_of(OUTLIVED, run),
    }
    costs = [f"{counted(int(count), 'flow')} {harm}" for harm, count in flows.items() if count > 0]
    if tally := [counted(int(count), harm) for harm, count in requests.items() if count]:
        costs.append(f"{', '.join(tally)} among the {counted(len(sent), 'request')} sent meanwhile")
    if failover_s := max((fault.get("failover_s") or 0 for fault in faults), default=0):
        costs.append(f"a failover of up to {number(failover_s * 1e3)} ms{' (modelled)' * is_modelled(run.summary)}")
    subject = "The fault" if len(faults) == 1 else f"The {len(faults)} faults"
    return f"{subject} cost {'; '.join(costs) or 'no flow, request or retry'}."
