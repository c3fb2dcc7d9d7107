"""The findings of a run under our own controllers, whose decisions are replayed on the true state."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from testbed.history import History, Observations
from testbed.plan.faults import OF_THE_NETWORK
from testbed.plan.plan import Plan
from testbed.scoring.cautions import cautions
from testbed.scoring.findings import (
    Findings,
    Rows,
    Texts,
    between,
    controller_names,
    counts,
    decimals,
    decision_files,
    quoted,
    spelt,
)
from testbed.scoring.invariants import check_invariants, promise_warnings
from testbed.scoring.recovery import own_recovery, recovery_warnings
from testbed.scoring.replay import Replay
from testbed.scoring.samples import Columns, Values, figures_from, outcomes, samples_of
from testbed.topology.model import switch_name
from testbed_controllers.routing.operations import attempt_of, request_of

_COUNT_ROUNDS = {"Rounds", "AntiEntropy"}


def own_findings(plan: Plan, history: History, replay: Replay) -> Findings:
    samples, scores = own_samples(plan, history, replay), replay.scores
    figures = figures_from(samples) | {
        "flows": _flows(history, replay),
        "links": {"fullest_pct": None if (share := replay.fullest.share) is None else 100 * share},
        "sync": _sync(plan, history, replay),
    }
    figures["requests"] |= {
        "duplicated": int((history.observed.copies > 1).sum()),
        "over_failed_link": int(scores.over_failed_link.sum()),
        "decided_again": int((scores.decisions > 1).sum()),
    }
    warnings = [*cautions(plan, history, replay, samples), *promise_warnings(plan, history, replay)]
    return Findings(
        figures,
        {fault: own_recovery(plan, history, replay, fault) for fault in replay.spans},
        check_invariants(plan, history, replay),
        [*warnings, *recovery_warnings(plan, history)],
        lambda rows, _: _columns(plan, history.observed, replay, rows),
        decision_files(_changes(replay), _best_paths(replay)),
    )


def own_samples(plan: Plan, history: History, replay: Replay) -> dict[str, Values]:
    observed, scores = history.observed, replay.scores
    columns = Columns(
        outcome=outcomes(observed),
        warmup=np.arange(len(plan.requests)) < plan.requests.warmup,
        setup_ms=(observed.arrived - observed.sent) * 1e3,
        sync_wait_ms=observed.sync_wait_s * 1e3,
        queue_wait_ms=observed.queued_s * (1e3 if plan.cluster.service else np.nan),
        cost=scores.cost,
        optimal_cost=scores.optimal_cost,
        overbooked=scores.overbooked,
        over_failed_link=scores.over_failed_link,
        rolled_back=np.array([reason == "conflict" for reason in scores.ended_by], np.bool_),
    )
    sent = int(np.count_nonzero(~np.isnan(observed.sent)))  # they leave in order
    return samples_of(Columns._make(column[:sent] for column in columns))


def _flows(history: History, replay: Replay) -> dict[str, Any]:
    """Of all flows: the preloaded and the rerouted too. After the last decision they only drain away."""
    live, overbooked = replay.scores.live_flows[replay.scores.order.argmax()], replay.overbooked_flows
    return {
        "live": replay.live_flows if np.isnan(live) else int(live),
        "dropped": len(replay.dropped),
        "rolled_back": replay.endings["conflict"],
        "overbooked": len({flow for flow, _, _ in overbooked}),
        "rerouted_onto_full": len({flow for flow, _, by_reroute in overbooked if by_reroute}),
        # A run that was cut short gave its controllers no time to end them.
        "outlived_refusal": len(replay.outlived_refusal) if history.vectors else None,
    }


def _sync(plan: Plan, history: History, replay: Replay) -> dict[str, Any]:
    details = defaultdict(list)
    for event in history.events:
        details[event.kind].append(event.details)
    rounds = len({noted["number"] for noted in details["round"]}) + len(details["anti_entropy"])
    blocked_s = sum(float(noted["blocked_s"]) for noted in details["round"] + details["lease"])
    settings = plan.cluster.consistency
    if settings.model == "strong":
        rounds = sum(1 for _ in replay.updates)
    # Only our own parts tell of rounds and conflicts, so for a user's protocol without them 0 would be a guess.
    told = settings.parts if settings.own else {"Rounds", "Conflicts"}
    return {
        "rounds": rounds if told & _COUNT_ROUNDS else None,
        **{name: history.counts[name] for name in ("messages", "bytes", "heartbeats", "elections")},
        "blocked_s": blocked_s if "Rounds" in told else None,
        "leases": len(details["lease"]),
        "conflicts": sum(int(noted["count"]) for noted in details["conflicts"]) if "Conflicts" in told else None,
        "level_changes": len({(noted["fragment"], noted["epoch"]) for noted in details["level"]}),
        "setup_failures": len(details["setup_failed"]),
    }


def _columns(plan: Plan, observed: Observations, replay: Replay, rows: Rows) -> Texts:
    scores, ids = replay.scores, rows.tolist()
    columns = {
        "order": counts(scores.order[rows]),
        "controller": controller_names(plan, scores.controller[rows]),
        "path": spelt(replay.final.graph, replay.paths(rows)),
        "ended_at_order": counts(scores.ended_at_order[rows]),
        "cost": decimals(scores.cost[rows], ".15g"),
        "optimal_cost": decimals(scores.optimal_cost[rows], ".15g"),
        "to_controller_ms": between(observed.sent, observed.heard, rows),
        "sync_wait_ms": decimals(observed.sync_wait_s[rows] * 1e3, ".3f"),
        "search_ms": between(observed.search_began, observed.decided, rows),
        "install_ms": between(observed.decided, observed.installed, rows),
        "delivery_ms": between(observed.installed, observed.arrived, rows),
        "overbooked": decimals(scores.overbooked[rows], "d"),
        "reason": [scores.reason[i] and quoted(scores.reason[i]) for i in ids],
        "ended_by": [scores.ended_by[i] for i in ids],
    }
    if plan.cluster.service:
        columns["queue_wait_ms"] = decimals(observed.queued_s[rows] * 1e3, ".3f")
    if any(fault.kind in OF_THE_NETWORK for fault in plan.faults):  # these tell which flows it cut, and for how long
        columns["decided_s"] = decimals(np.append(replay.decisions.at, np.nan)[scores.order[rows]], ".6f")
        columns["ended_s"] = decimals(scores.ended_s[rows], ".6f")
    return columns


def _changes(replay: Replay) -> Iterator[list[object]]:
    graph = replay.final.graph
    for at_order, at, kind, subject, reason in replay.changes:
        if isinstance(subject, int):
            flow, switches = ["", "", ""], [graph.tail[2 * subject], graph.head[2 * subject]]
        else:
            flow = [str(request_of(subject.id)), str(attempt_of(subject.id) + 1), f"{subject.bps / 1e6:.15g}"]
            switches = graph.switches_on(subject.path)
        yield [at_order, f"{at:.6f}", kind, *flow, " ".join(map(switch_name, switches)), reason]


def _best_paths(replay: Replay) -> Iterator[tuple[int, str]]:
    for request, best in replay.best_paths.items():
        yield request, " ".join(map(switch_name, replay.final.graph.switches_on(best) if best else ()))
