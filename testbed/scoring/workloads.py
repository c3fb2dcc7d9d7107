"""Each workload's own figures, checks and files."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from testbed.history import History
from testbed.plan.plan import Plan
from testbed.scoring.cautions import FEWEST_IN_A_BLOCK
from testbed.scoring.findings import ANY_SERVER, Findings, Rows, Texts, decimals
from testbed.scoring.ours import own_samples
from testbed.scoring.replay import Replay
from testbed.scoring.samples import Values, known, statistics_of
from testbed.topology.model import switch_name
from testbed_controllers.routing.balancer import imbalance

_TARGET_MISSED = 1.5


@dataclass(frozen=True)
class Balance:
    """How evenly the servers were loaded, on the true state. Each row of loads holds from its time until the next."""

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

    def write(self, plan: Plan, path: Path) -> None:
        names = [f"{switch_name(switch)}_mbps" for switch, _ in plan.topology.servers]
        table = np.column_stack([self.at_s, self.imbalance_mbps, self.loads_mbps])
        formats = ["%.6f", "%.6g", *["%.15g"] * len(names)]
        np.savetxt(path, table, formats, ",", header=",".join(["time_s", "imbalance_mbps", *names]), comments="")


def mean_in_slices(at_s: Values, values: Values, edges_s: Values) -> Values:
    """Of values that each hold from their time until the next."""
    times = np.append(at_s, max(edges_s[-1], at_s[-1]))
    area = np.append(0, (values * np.diff(times)).cumsum())
    return np.asarray(np.diff(np.interp(edges_s, times, area)) / np.diff(edges_s))


def _routing(plan: Plan, history: History, replay: Replay | None) -> Findings:
    return Findings(warnings=list(_missed_target(plan, history, replay)) if replay else [])


def _carrying(plan: Plan, history: History, replay: Replay | None) -> Findings:
    if history.complete:
        from testbed.scoring.carried.results import find  # it needs pandas, which would add to every run's ready_s

        found = find(plan, history, replay)
    else:
        found = Findings(
            warnings=["the run ended before its streams were measured, so it has no figures of carried traffic"]
        )
    return replace(found, warnings=_routing(plan, history, replay).warnings + found.warnings)


def _balancing(plan: Plan, history: History, replay: Replay | None) -> Findings:
    assert replay, "only our own controllers run the load balancer"
    balance, regret_pct = Balance.of(plan, replay), replay.scores.cost - replay.scores.optimal_cost

    def columns(rows: Rows, so_far: Texts) -> Texts:
        paths = [path.removesuffix(f" {ANY_SERVER}") for path in so_far["path"]]
        servers = [path.rpartition(" ")[2] for path in paths]
        return {"path": paths, "server": servers, "regret_pct": decimals(regret_pct[rows].round(10), ".10g")}

    return Findings(
        _balance_figures(plan, history, balance, regret_pct[plan.requests.warmup :]),
        warnings=list(_missed_balance(plan, history, balance)),
        columns=columns,
        files={"servers.csv": partial(balance.write, plan)},
    )


# By name. There is a replay only of our own controllers' decisions.
WORKLOADS = {"routing": _routing, "carrying": _carrying, "balancing": _balancing}


def _balance_figures(plan: Plan, history: History, balance: Balance, regrets: Values) -> dict[str, Any]:
    # The floor's decisions are the simulator's, at times that a held clock does not keep.
    held = plan.bare and history.observed.sent_by_machine is not None
    shares = None if held else balance.shares(history.observed.sent[plan.requests.warmup :])
    return {
        "imbalance": {
            "mean": None if shares is None else float(shares @ balance.imbalance_mbps),
            "max": None if shares is None else float(balance.imbalance_mbps[shares > 0].max()),
        },
        "regret_pct": statistics_of(regrets, 99),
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


def _missed_target(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    """A policy needs some windows to find its level, so only the later half of the run is held to it."""
    if not (adaptation := plan.cluster.consistency.adaptation):
        return
    samples = own_samples(plan, history, replay)
    overbooked = samples["overbooked"][plan.requests.warmup :] > 0
    scores = replay.as_routed.scores  # it steers by the cost that it routes by
    suboptimality = np.where(scores.over_failed_link, np.nan, 100 * (1 - scores.optimal_cost / scores.cost))
    suboptimality = suboptimality[plan.requests.warmup : len(samples["overbooked"])]
    costs = known(np.where(overbooked, adaptation.overbooking_cost_pct, suboptimality))
    by = " by routing.cost" * (replay.as_routed is not replay)
    late = costs[len(costs) // 2 :]
    if len(late) >= FEWEST_IN_A_BLOCK and late.mean() > _TARGET_MISSED * adaptation.target_pct:
        hint = "events.csv shows whether it had reached level 1"
        if len(late) < 2 * adaptation.window:
            hint = f"the run is too short for it to settle, which takes several windows of {adaptation.window} requests"
        yield (
            f"adaptation did not hold its target: in the later half of the run a decision cost {late.mean():.3g}%"
            f"{by}, against {adaptation.target_pct:g}%, with {100 * overbooked[len(overbooked) // 2 :].mean():.2g}% "
            f"of the requests overbooked; {hint}"
        )


def _missed_balance(plan: Plan, history: History, balance: Balance) -> Iterator[str]:
    sent, adaptation = known(history.observed.sent[plan.requests.warmup :]), plan.cluster.consistency.adaptation
    if adaptation and (shares := balance.shares(sent[len(sent) // 2 :])) is not None:
        found = shares @ balance.imbalance_mbps
        target = adaptation.target_pct / 100 * np.mean([bps / 1e6 for _, bps in plan.topology.servers])
        if found > _TARGET_MISSED * target:
            yield (
                f"adaptation did not hold its target: in the later half of the run the imbalance was {found:.3g} "
                f"Mbit/s, against {target:.3g}; events.csv shows whether it had reached level 1, and the oracle "
                "shows what is possible"
            )
