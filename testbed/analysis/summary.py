"""summary.json: a run's figures."""

import os
import platform
from collections import defaultdict
from importlib.metadata import version
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from testbed.analysis.history import History
from testbed.analysis.recovery import recovery_figures
from testbed.analysis.rows import outcomes
from testbed.analysis.scoring import Replay
from testbed.plan.plan import Plan

FORMAT = 1
Summary = dict[str, Any]


def summarise(plan: Plan, engine: str, history: History, replay: Replay, violations: dict[str, list[str]]) -> Summary:
    """Counts cover every request that was sent; latency, cost and suboptimality leave out the warm-up."""
    observed, scores = history.observed, replay.scores
    sent = ~np.isnan(observed.sent)
    outcome = outcomes(observed)[sent]
    measured = np.arange(len(sent)) >= plan.requests.warmup
    setup_ms = (observed.arrived - observed.sent)[measured & (observed.copies > 0)] * 1e3
    scored = measured & ~np.isnan(scores.cost) & ~scores.overbooked & ~scores.over_failed_link
    suboptimality = 100 * (1 - scores.optimal_cost[scored] / scores.cost[scored])
    return {
        "format": FORMAT,
        "name": plan.scenario.name,
        "complete": history.complete,
        "failure": history.failure,
        "engine": engine,
        "latency": "measured" if engine == "emulate" else "modelled",
        "ready_s": history.ready_s,
        "requests": {
            "offered": int(sent.sum()),
            **{name: int((outcome == name).sum()) for name in ("admitted", "rejected", "lost")},
            "duplicated": int((observed.copies > 1).sum()),
            "overbooked": int(scores.overbooked.sum()),
            "over_failed_link": int(scores.over_failed_link.sum()),
            "retried": int((observed.tries > 1).sum()),
            "decided_again": int((scores.decisions > 1).sum()),
            "rolled_back": scores.ended_by.count("conflict"),
            "warmup": int((sent & ~measured).sum()),
        },
        "setup_ms": {"mean": _mean(setup_ms), **{f"p{p}": _percentile(setup_ms, p) for p in (50, 95, 99)}},
        "suboptimality_pct": {
            "mean": _mean(suboptimality),
            "p99": _percentile(suboptimality, 99),
            "share": _mean(100.0 * (suboptimality > 0)),
        },
        "path_cost": {"mean": _mean(scores.cost[measured & ~np.isnan(scores.cost)])},
        "sync": _sync(plan, history, replay),
        "faults": recovery_figures(plan, history, replay),
        "invariants": {name: not found for name, found in violations.items()},
        "violations": {name: found for name, found in violations.items() if found},
        "warnings": history.warnings,
        "network": {
            "switches": len(plan.topology.switches),
            "links": len(plan.topology.links),
            "controllers": plan.cluster.consistency.size,
            "notes": list(plan.topology.notes),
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


def _sync(plan: Plan, history: History, replay: Replay) -> dict[str, float]:
    details = defaultdict(list)
    for event in history.events:
        details[event.kind].append(event.details)
    rounds = len({noted["number"] for noted in details["round"]}) + len(details["anti_entropy"])
    return {
        "rounds": len(replay.updates) if plan.cluster.consistency.model == "strong" else rounds,
        **{name: history.counts[name] for name in ("messages", "bytes", "heartbeats")},
        "blocked_s": sum(float(noted["blocked_s"]) for noted in details["round"] + details["lease"]),
        "leases": len(details["lease"]),
        "conflicts": sum(int(noted["count"]) for noted in details["conflicts"]),
        "level_changes": len({(noted["fragment"], noted["epoch"]) for noted in details["level"]}),
        "setup_failures": len(details["setup_failed"]),
    }


def _mean(values: NDArray[np.float64]) -> float | None:
    return float(values.mean()) if len(values) else None


def _percentile(values: NDArray[np.float64], percent: int) -> float | None:
    return float(np.percentile(values, percent)) if len(values) else None
