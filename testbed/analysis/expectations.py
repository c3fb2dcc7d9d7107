"""Holds a run's figures to its scenario's `expect` section."""

from typing import Any, TypedDict

from testbed.analysis.summary import Summary
from testbed.scenario.expect import ExpectSection
from testbed.scenario.units import SHARE

# The faults that each recovery figure is about.
RECOVERS_FROM = {"failover": ("crash", "pause"), "reprovision": ("link_down", "restart_switch")}
_ROUNDING = 1 + 1e-9  # a figure that equals its limit holds, whichever way the units were converted


class Verdict(TypedDict):
    name: str
    limit: str
    found: str
    held: bool


def check_expectations(expect: ExpectSection, summary: Summary) -> list[Verdict]:
    """An expectation of a figure that the run does not have fails: nothing showed that it holds."""
    verdicts = []
    for name, written in expect.model_dump(exclude_none=True).items():
        found, limit, unit = _figure(name, getattr(expect, name), summary)
        shown = "no figure" if found is None else f"{found:.10g}" if not unit else f"{found:.6g}{unit}"
        if found is not None and unit == "ms" and summary["latency"] == "modelled":
            shown += " (modelled)"
        held = found is not None and found <= limit * _ROUNDING
        verdicts.append(Verdict(name=name, limit=str(written), found=shown, held=held))
    return verdicts


def _figure(name: str, limit: Any, summary: Summary) -> tuple[float | None, float, str]:
    """The figure and its limit, and the unit of both."""
    group, _, statistic = name.partition("_")
    if group == "setup":
        return summary["setup_ms"][statistic], limit * 1e3, "ms"
    if group == "suboptimality":
        return summary["suboptimality_pct"][statistic], limit * 100, "%"
    if name in RECOVERS_FROM:
        times = [fault[f"{name}_s"] for fault in summary["faults"] if fault["kind"] in RECOVERS_FROM[name]]
        return None if not times or None in times else max(times) * 1e3, limit * 1e3, "ms"
    count, offered = summary["requests"][name], summary["requests"]["offered"]
    if isinstance(limit, str):
        return 100 * count / offered if offered else None, float(100 * SHARE.parse(limit)), "%"
    return count if offered else None, limit, ""
