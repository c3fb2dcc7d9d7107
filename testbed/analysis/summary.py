"""summary.json: a run's figures."""

import os
import platform
from importlib.metadata import version
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from testbed.analysis.history import History
from testbed.analysis.rows import outcomes
from testbed.analysis.scoring import Scores
from testbed.plan.plan import Plan

FORMAT = 1
Summary = dict[str, Any]


def summarise(plan: Plan, engine: str, history: History, scores: Scores, violations: dict[str, list[str]]) -> Summary:
    """Counts cover every request that was sent; latency, cost and suboptimality leave out the warm-up."""
    observed = history.observed
    sent = ~np.isnan(observed.sent)
    outcome = outcomes(observed)[sent]
    measured = np.arange(len(sent)) >= plan.requests.warmup
    setup_ms = (observed.arrived - observed.sent)[measured & (observed.copies > 0)] * 1e3
    scored = measured & ~np.isnan(scores.cost) & ~scores.overbooked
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
            "warmup": int((sent & ~measured).sum()),
        },
        "setup_ms": {"mean": _mean(setup_ms), **{f"p{p}": _percentile(setup_ms, p) for p in (50, 95, 99)}},
        "suboptimality_pct": {
            "mean": _mean(suboptimality),
            "p99": _percentile(suboptimality, 99),
            "share": _mean(100.0 * (suboptimality > 0)),
        },
        "path_cost": {"mean": _mean(scores.cost[measured & ~np.isnan(scores.cost)])},
        "sync": {
            "rounds": len({event.details["number"] for event in history.events if event.kind == "round"}),
            "messages": history.messages,
            "bytes": history.bytes,
        },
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


def _mean(values: NDArray[np.float64]) -> float | None:
    return float(values.mean()) if len(values) else None


def _percentile(values: NDArray[np.float64], percent: int) -> float | None:
    return float(np.percentile(values, percent)) if len(values) else None
