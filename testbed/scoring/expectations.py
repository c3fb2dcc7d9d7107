"""Holds a run's figures to its scenario's `expect` section."""

from collections.abc import Mapping
from typing import Any, TypedDict

from testbed.figures import DROPPED, FIGURES, REPROVISION, Figure
from testbed.inputs.units import SHARE
from testbed.scenario.expect import ExpectSection

_ROUNDING = 1 + 1e-9  # a figure that equals its limit holds, whichever way the units were converted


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
