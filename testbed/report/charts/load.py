"""Each controller's load over time."""

from collections.abc import Iterator

import pandas as pd

from testbed.report.vega.chart import Chart, Data, Row
from testbed.report.vega.marks import amount, curves, only, panel
from testbed.report.vega.style import looks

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
    return Chart("load", caption, {"load": Data(list(rows()), headings)}, {"": panels}, series, shares="x")
