"""Each controller's load over time, and latency against load."""

from collections.abc import Iterator

import pandas as pd

from testbed.report.vega.chart import Chart, Data, Row
from testbed.report.vega.marks import SHOWN, amount, curves, fitted, layer, only, panel, same
from testbed.report.vega.style import INK, Look, looks
from testbed.report.wording import short_labels, unit_of_time
from testbed.results.capacities import StoredCapacity

_LIMIT = Look("expected at most", INK, (4, 3))
_PANELS = ("Requests a second", "Busy (%)", "Longest queue")


def load_chart(load: pd.DataFrame) -> Chart:
    """`load` is a run's load.csv."""
    series, seconds = looks(load["controller"].unique()), load["until_s"] - load["from_s"]
    columns = load["requests"] / seconds, load["busy_pct"], load["longest_queue"]

    def rows() -> Iterator[Row]:
        for part, (figure, values) in enumerate(zip(_PANELS, columns, strict=True)):
            for name, at, value in zip(load["controller"], load["from_s"] + seconds / 2, values.tolist(), strict=True):
                yield {"part": part, "figure": figure, "series": name, "at": at, "value": value}

    x = amount("at", "Time from the start of the traffic (s)", domain=[0, float(load["until_s"].max())], nice=False)
    panels = []
    for part, (title, values) in enumerate(zip(_PANELS, columns, strict=True)):
        y = amount("value", title, {"tickCount": 3}, domain=[0, 100 if part == 1 else float(values.max()) or 1])
        layers = curves("load", x, y, series, "x", strokeWidth=1.5)
        panels.append(panel("load", layers, 100, transform=[only("part", part)]))
    headings = {"series": "controller", "at": "time (s)", "figure": "figure", "value": "value"}
    caption = "Requests count for the controller that decided them, at the time when they were first sent."
    return Chart("load_over_time", caption, {"load": Data(list(rows()), headings)}, {"": panels}, series, shares="x")


def latency_against_load(capacity: StoredCapacity, p99_limit_ms: float | None) -> Chart | str:
    """Of the first trial. A rate that was played twice shows its second run."""
    names, unit = short_labels(capacity.arms), f"Setup time ({unit_of_time(capacity.engine == 'simulate')})"
    rows: list[Row] = [
        {"part": part, "figure": figure, "series": names[name], "rate": rate, "ms": ms, "held": probe.why_not or "yes"}
        for name, arm in capacity.arms.items()
        for rate, probe in sorted({probe.rate_per_s: probe for probe in arm.probes if probe.trial == 1}.items())
        for part, (figure, ms) in enumerate((("median", probe.setup_p50_ms), ("99th percentile", probe.setup_p99_ms)))
        if ms is not None
    ]
    if not rows:
        return "No request was admitted, so there is no setup time to show."
    series, limits = looks(names.values(), marks=True), [{"part": 1, "series": _LIMIT.label, "ms": p99_limit_ms}]
    rates, times = [row["rate"] for row in rows], [row["ms"] for row in (*rows, *limits) if row["ms"]]
    x, y = fitted("rate", "Requests a second", min(rates), max(rates)), fitted("ms", unit, min(times), max(times))
    panels = []
    for part, title in enumerate(("The median", "The 99th percentile")):
        where = [SHOWN, only("part", part)]
        limit = layer("rule", {"y": same("ms")}, "limits", where, color=INK, strokeDash=_LIMIT.dash, clip=True)
        layers = [*curves(str(part), x, y, series), limit]
        panels.append(panel("probes", layers, 220, title, transform=[only("part", part)]))
    headings = {"series": "arm", "rate": "rate (/s)", "figure": "figure", "ms": unit.lower(), "held": "sustained"}
    return Chart(
        "latency_against_load",
        "Each point is a run of the first trial. Where a queue grows, the time depends on the run's length.",
        {"probes": Data(rows, headings), "limits": Data(limits if p99_limit_ms else [])},
        {"": panels},
        [*series, *[_LIMIT] * bool(p99_limit_ms)],
        narrowest=330,
    )
