"""How evenly the load balancer's servers were loaded, on the true state."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from testbed.history import History
from testbed.plan.plan import Plan
from testbed.scoring.replay import Replay
from testbed.scoring.samples import Values, known
from testbed.topology.model import switch_name
from testbed_controllers.routing.balancer import imbalance


@dataclass(frozen=True)
class Balance:
    """Each row of loads holds from its time until the next."""

    at_s: Values
    loads_mbps: Values  # a column for each server
    imbalance_mbps: Values

    @classmethod
    def of(cls, plan: Plan, replay: Replay) -> "Balance":
        at_s, loads = map(np.array, zip(*replay.server_loads, strict=True))
        capacities = [bps for _, bps in plan.topology.servers]
        # A log's order can differ from the clock's.
        return cls(np.maximum.accumulate(at_s), loads / 1e6, (imbalance(loads, capacities) / 1e6).round(9))

    def shares(self, sent: Values) -> Values | None:
        """Each row's share of the time from the first of these requests to the last. None if that is no time."""
        if len(sent := known(sent)) < 2 or sent[0] == sent[-1]:
            return None
        return np.asarray(np.diff(np.clip([*self.at_s, np.inf], sent[0], sent[-1])) / (sent[-1] - sent[0]))

    def write(self, path: Path, plan: Plan) -> None:
        names = [f"{switch_name(switch)}_mbps" for switch, _ in plan.topology.servers]
        table = np.column_stack([self.at_s, self.imbalance_mbps, self.loads_mbps])
        formats = ["%.6f", "%.6g", *["%.15g"] * len(names)]
        np.savetxt(path, table, formats, ",", header=",".join(["time_s", "imbalance_mbps", *names]), comments="")


def mean_in_slices(at_s: Values, values: Values, edges_s: Values) -> Values:
    """Of values that each hold from their time until the next."""
    times = np.append(at_s, max(edges_s[-1], at_s[-1]))
    area = np.append(0, (values * np.diff(times)).cumsum())
    return np.asarray(np.diff(np.interp(edges_s, times, area)) / np.diff(edges_s))


def balance_figures(plan: Plan, history: History, replay: Replay) -> dict[str, Any]:
    balance, warmup, scores = Balance.of(plan, replay), plan.requests.warmup, replay.scores
    # The floor's decisions are the simulator's, at times that a held clock does not keep.
    held = plan.bare and history.observed.sent_by_machine is not None
    shares = None if held else balance.shares(history.observed.sent[warmup:])
    regrets = known((scores.cost - scores.optimal_cost)[warmup:])
    return {
        "imbalance": {
            "mean": None if shares is None else float(shares @ balance.imbalance_mbps),
            "max": None if shares is None else float(balance.imbalance_mbps[shares > 0].max()),
        },
        "regret_pct": {
            "mean": float(regrets.mean()) if len(regrets) else None,
            "p99": float(np.percentile(regrets, 99)) if len(regrets) else None,
        },
        "path_cost": {"mean": None},  # a herd that avoids the full server for a while would look good by it
        "servers": [
            {
                "switch": switch_name(switch),
                "capacity_mbps": bps / 1e6,
                "mean_load_mbps": None if shares is None else float(shares @ balance.loads_mbps[:, server]),
            }
            for server, (switch, bps) in enumerate(plan.topology.servers)
        ],
    }
