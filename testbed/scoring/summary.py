"""summary.json: a run's figures, and whether they are as its scenario expects."""

import os
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any, TypedDict

import numpy as np
import psutil

from testbed.figures import DROPPED, FIGURES, REPROVISION, Figure
from testbed.history import History
from testbed.inputs.units import SHARE
from testbed.plan.plan import Plan
from testbed.scenario.schema import ExpectSection
from testbed.scoring.findings import Findings
from testbed.scoring.load import load_findings
from testbed.scoring.ours import own_findings
from testbed.scoring.outside import outside_findings, watch_findings
from testbed.scoring.recovery import fault_entries, longest_recoveries_ms, outage_warnings
from testbed.scoring.replay import Replay
from testbed.scoring.workloads import WORKLOADS

_ROUNDING = 1 + 1e-9  # a figure that equals its limit holds, whichever way the units were converted
FORMAT = 1
Summary = dict[str, Any]
# The figures that every summary has, whoever its controllers were, in their order. The sampled ones follow.
_ALWAYS = {
    "requests": "offered warmup duplicated over_failed_link retried decided_again",
    "flows": "live dropped rolled_back overbooked rerouted_onto_full outlived_refusal",
    "links": "fullest_pct",
    "load": "busiest_pct longest_queue queue_drops",
    "sync": "rounds messages bytes heartbeats elections blocked_s leases conflicts level_changes setup_failures",
    "recovery_ms": "failover reprovision",
}


def findings_of(plan: Plan, history: History, replay: Replay | None = None) -> list[Findings]:
    """Those of the cluster, its load, the watch if there was one, and the workload. Pass a `replay` that is at hand."""
    replay = None if plan.outside else replay or Replay(plan, history)
    watched = history.watched
    handlers = replay.scores.controller if replay else watched.controller if watched else np.array([], int)
    return [
        own_findings(plan, history, replay) if replay else outside_findings(plan, history),
        load_findings(plan, history, handlers),
        *([watch_findings(plan, history, watched)] if watched else []),
        WORKLOADS[plan.workload.name](plan, history, replay),
    ]


def summarise(plan: Plan, engine: str, history: History, findings: Sequence[Findings] = ()) -> Summary:
    """Pass the run's `findings` if they are at hand."""
    findings, entries = findings or findings_of(plan, history), fault_entries(plan, history)
    figures, violations = _figures(plan, history), dict[str, list[str]]()
    for found in findings:
        figures |= {group: figures[group] | own if group in figures else own for group, own in found.figures.items()}
        violations |= found.violations
        for fault, entry in entries.items():
            entry |= found.faults.get(fault, {})
    figures["recovery_ms"] = longest_recoveries_ms(faults := list(entries.values()))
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
        "warnings": [
            *history.warnings,
            *(text for found in findings for text in found.warnings),
            *outage_warnings(faults),
        ],
        "network": {
            "switches": len(plan.topology.switches),
            "links": len(plan.topology.links),
            "controllers": plan.size,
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


def failures_of(summary: Summary) -> list[str]:
    """Why the run stopped early, and what broke its invariants."""
    broken = [f"invariant {name} broken: {what}" for name, found in summary["violations"].items() for what in found]
    if not (failure := summary["failure"]):
        return broken
    return [failure, *(text for text in broken if not text.endswith(failure))]  # a storm is both


def was_interrupted(summary: Summary) -> bool:
    return bool(summary["failure"] == "interrupted")


def _figures(plan: Plan, history: History) -> dict[str, Any]:
    """What was offered, and a place for all the rest."""
    figures: dict[str, Any] = {group: dict.fromkeys(names.split()) for group, names in _ALWAYS.items()}
    for group, name in (figure.key.split(".") for figure in FIGURES if figure.sample and not figure.optional):
        figures.setdefault(group, {})[name] = None
    offered, retried = int(np.count_nonzero(~np.isnan(history.observed.sent))), int((history.observed.tries > 1).sum())
    figures["requests"] |= {"offered": offered, "warmup": min(offered, plan.requests.warmup), "retried": retried}
    return figures


def _distances(plan: Plan) -> dict[str, Any]:
    places, found = plan.distances.places, dict[str, Any]()
    if places:
        found["places"] = [plan.topology.switches[place].label for place in places]
    if delays_s := plan.home_channels_s:
        found["channel_delay_ms"] = {"mean": 1e3 * float(np.mean(delays_s)), "worst": 1e3 * max(delays_s)}
    return found


class Expectation(TypedDict):
    name: str
    limit: str
    found: str
    held: bool


def check_expectations(expect: ExpectSection, summary: Mapping[str, Any]) -> list[Expectation]:
    """An expectation of a figure that the run does not have fails: nothing showed that it holds.

    So does any of a run that stopped early, since the rest might have broken it.
    """
    verdicts, figures = [], {figure.expect: figure for figure in FIGURES}
    for name, written in expect.model_dump(exclude_none=True).items():
        found, limit, unit = _in_one_unit(figures[name], getattr(expect, name), summary)
        digits = 10 if figures[name].is_count and not unit else 6
        shown = "no figure" if found is None else f"{found:.{digits}g}{unit}"
        if figures[name] is REPROVISION and (dropped := DROPPED.of(summary)):
            shown = f"never, for {dropped:,} dropped flow(s)"
        if found is not None and unit == "ms" and summary["latency"] == "modelled":
            shown += " (modelled)"
        if found is not None and not summary["complete"]:
            shown += " before the run stopped"
        held = summary["complete"] and found is not None and found <= limit * _ROUNDING
        verdicts.append(Expectation(name=name, limit=str(written), found=shown, held=held))
    return verdicts


def _in_one_unit(figure: Figure, limit: Any, summary: Mapping[str, Any]) -> tuple[float | None, float, str]:
    """The figure and its limit, and the unit of both."""
    found, offered = figure.of(summary), summary["requests"]["offered"]
    if figure.unit:
        return found, limit * {"ms": 1e3, "%": 100, "Mbit/s": 1e-6}[figure.unit], figure.unit
    if isinstance(limit, str):
        return 100 * found / offered if offered and found is not None else None, float(100 * SHARE.parse(limit)), "%"
    return found if offered else None, limit, ""
