"""summary.json: a run's figures, and whether they are as its scenario expects."""

import os
import platform
from collections import defaultdict
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, TypedDict

import numpy as np
import psutil

from testbed.figures import DROPPED, FIGURES, ONLY_IF_FINISHED, REPROVISION, Figure
from testbed.history import History
from testbed.inputs.units import SHARE
from testbed.plan.plan import Plan
from testbed.scenario.schema import ExpectSection
from testbed.scoring.balance import balance_figures
from testbed.scoring.carried.findings import Findings
from testbed.scoring.cautions import cautions
from testbed.scoring.invariants import promise_warnings
from testbed.scoring.outside import leave_out_ours, outside_warnings, watched_figures
from testbed.scoring.recovery import longest_recoveries_ms, outage_warnings, recovery_figures, recovery_warnings
from testbed.scoring.replay import Replay
from testbed.scoring.rows import outcomes
from testbed.scoring.samples import Columns, Values, samples_of, take

_ROUNDING = 1 + 1e-9  # a figure that equals its limit holds, whichever way the units were converted
FORMAT = 1
Summary = dict[str, Any]
_COUNT_ROUNDS = {"Rounds", "AntiEntropy"}


class Verdict(TypedDict):
    name: str
    limit: str
    found: str
    held: bool


def check_expectations(expect: ExpectSection, summary: Mapping[str, Any]) -> list[Verdict]:
    """An expectation of a figure that the run does not have fails: nothing showed that it holds.

    So does any of a run that stopped early, since the rest might have broken it.
    """
    verdicts, figures = [], {figure.expect: figure for figure in FIGURES}
    for name, written in expect.model_dump(exclude_none=True).items():
        found, limit, unit = _in_one_unit(figures[name], getattr(expect, name), summary)
        shown = (
            "no figure"
            if found is None
            else f"{found:.10g}"
            if figures[name].is_count and not unit
            else f"{found:.6g}{unit}"
        )
        if figures[name] is REPROVISION and (dropped := DROPPED.of(summary)):
            shown = f"never, for {dropped:,} dropped flow(s)"
        if found is not None and unit == "ms" and summary["latency"] == "modelled":
            shown += " (modelled)"
        if found is not None and not summary["complete"]:
            shown += " before the run stopped"
        held = summary["complete"] and found is not None and found <= limit * _ROUNDING
        verdicts.append(Verdict(name=name, limit=str(written), found=shown, held=held))
    return verdicts


def _in_one_unit(figure: Figure, limit: Any, summary: Mapping[str, Any]) -> tuple[float | None, float, str]:
    """The figure and its limit, and the unit of both."""
    found, offered = figure.of(summary), summary["requests"]["offered"]
    if figure.unit:
        return found, limit * {"ms": 1e3, "%": 100, "Mbit/s": 1e-6}[figure.unit], figure.unit
    if isinstance(limit, str):
        return 100 * found / offered if offered and found is not None else None, float(100 * SHARE.parse(limit)), "%"
    return found if offered else None, limit, ""


def summarise(
    plan: Plan,
    engine: str,
    history: History,
    replay: Replay,
    violations: dict[str, list[str]],
    carried: Findings | None = None,
) -> Summary:
    samples, faults = (
        _samples(plan, history, replay),
        recovery_figures(plan, history, replay, carried.faults if carried else {}),
    )
    figures = {
        "requests": _requests(plan, history, replay),
        "flows": _flows(history, replay),
        "links": {"fullest_pct": None if (share := replay.fullest.share) is None else 100 * share},
        "sync": _sync(plan, history, replay),
        "recovery_ms": longest_recoveries_ms(faults),
    }
    for figure in FIGURES:
        if figure.sample and not figure.optional:
            group, name = figure.key.split(".")
            figures.setdefault(group, {})[name] = take(figure, samples[figure.sample])
    figures |= watched_figures(plan, history, history.seen) if history.seen else {}
    for group, values in figures.items() if history.observed.unfinished.any() else ():
        values |= {name: None for name in values if f"{group}.{name}".startswith(ONLY_IF_FINISHED)}
    figures |= {"carried": carried.figures} if carried else {}
    figures |= balance_figures(plan, history, replay) if plan.topology.servers else {}
    if plan.outside:
        leave_out_ours(figures, history)
        warnings = list(outside_warnings(figures))
    else:
        warnings = [*cautions(plan, history, replay, samples), *promise_warnings(plan, history, replay)]
        warnings += recovery_warnings(plan, history)
    if plan.carrying and not carried:
        warnings.append("the run ended before its streams were measured, so it has no figures of carried traffic")
    summary = {
        "format": FORMAT,
        "name": plan.scenario.name,
        "complete": history.complete,
        "failure": history.failure,
        "engine": engine,
        "latency": "measured" if engine == "emulate" else "modelled",
        "ready_s": history.ready_s,
        **figures,
        "faults": faults,
        "invariants": {name: not found for name, found in violations.items()},
        "violations": {name: found for name, found in violations.items() if found},
        "warnings": [*history.warnings, *warnings, *outage_warnings(faults), *(carried.warnings if carried else ())],
        "network": {
            "switches": len(plan.topology.switches),
            "links": len(plan.topology.links),
            "controllers": plan.cluster.consistency.size,
            "notes": list(plan.topology.notes),
            **_distances(plan),
        },
        **history.facts,
        "versions": {
            "testbed": version("sdn-testbed"),
            "python": platform.python_version(),
            **{package: version(package) for package in ("numpy", "numba", "os-ken", "mininet", "scapy")},
            **history.facts.get("versions", {}),
        },
        "host": {
            "name": platform.node(),
            "system": f"{platform.system()} {platform.release()}",
            "machine": platform.machine(),
            "cpus": os.cpu_count(),
            "memory_gb": round(psutil.virtual_memory().total / 2**30, 1),
        },
    }
    verdicts = check_expectations(plan.scenario.expect, summary)
    return summary | ({"expectations": verdicts} if verdicts else {})


def carried_by(plan: Plan, history: History, replay: Replay) -> Findings | None:
    """None unless flows carried traffic, to the end of the run."""
    if not ((carrying := plan.carrying) and history.complete):
        return None
    from testbed.scoring.carried.results import find  # it needs pandas, which would add to every run's ready_s

    return find(plan, carrying, history, replay)


def failures_of(summary: Summary) -> list[str]:
    """Why the run stopped early, and what broke its invariants."""
    broken = [f"invariant {name} broken: {what}" for name, found in summary["violations"].items() for what in found]
    if not (failure := summary["failure"]):
        return broken
    return [failure, *(text for text in broken if not text.endswith(failure))]  # a storm is both


def was_interrupted(summary: Summary) -> bool:
    return bool(summary["failure"] == "interrupted")


def _distances(plan: Plan) -> dict[str, Any]:
    places, found = plan.distances.places, dict[str, Any]()
    if places:
        found["places"] = [plan.topology.switches[place].label for place in places]
    if delays_s := plan.home_channels_s:
        found["channel_delay_ms"] = {"mean": 1e3 * float(np.mean(delays_s)), "worst": 1e3 * max(delays_s)}
    return found


def _samples(plan: Plan, history: History, replay: Replay) -> dict[str, Values]:
    observed, scores = history.observed, replay.scores
    columns = Columns(
        outcome=outcomes(observed),
        warmup=np.arange(len(plan.requests)) < plan.requests.warmup,
        setup_ms=(observed.arrived - observed.sent) * 1e3,
        sync_wait_ms=(observed.search_began - observed.heard) * 1e3,
        cost=scores.cost,
        optimal_cost=scores.optimal_cost,
        overbooked=scores.overbooked,
        over_failed_link=scores.over_failed_link,
        rolled_back=np.array([reason == "conflict" for reason in scores.ended_by], np.bool_),
    )
    sent = int(np.count_nonzero(~np.isnan(observed.sent)))  # they leave in order
    return samples_of(Columns._make(column[:sent] for column in columns))


def _requests(plan: Plan, history: History, replay: Replay) -> dict[str, Any]:
    observed, scores = history.observed, replay.scores
    offered = int(np.count_nonzero(~np.isnan(observed.sent)))
    return {
        "offered": offered,
        "warmup": min(offered, plan.requests.warmup),
        "duplicated": int((observed.copies > 1).sum()),
        "over_failed_link": int(scores.over_failed_link.sum()),
        "retried": int((observed.tries > 1).sum()),
        "decided_again": int((scores.decisions > 1).sum()),
    }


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
