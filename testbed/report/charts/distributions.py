"""Charts of what requests experienced. Their size does not grow with the number of requests."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from testbed.report.vega import style
from testbed.report.vega.chart import Chart, Data, Row, Spec
from testbed.report.vega.marks import (
    SHOWN,
    TOOLTIP,
    amount,
    by_series,
    curves,
    fitted,
    layer,
    logarithmic,
    named,
    only,
    panel,
    same,
    zoomable,
)
from testbed.report.vega.style import Look, looks
from testbed.report.wording import short_labels, unit_of_time
from testbed.scoring.samples import Values, known

_STEPS = 120
_STAGES = {
    "to the controller": style.SKY,
    "waiting for a CPU": style.ORANGE,
    "waiting for sync": style.VERMILION,
    "path search": style.GREEN,
    "installing": style.BLUE,
    "until its last answer": style.BLUE,
    "delivery": style.PURPLE,
}
_LIMIT = Look("expected at most", style.INK, None, "cross")
_SHARES = {"within": "requests at or under it (%)", "beyond": "requests at or over it (%)"}


def cdf_points(values: Values) -> tuple[Values, Values, Values]:
    """Some of the values, and the percentage of all that is at or under each, and at or over. The tail gets as many
    points as the rest.
    """
    ordered, count = np.sort(values), len(values)
    ranks = np.append(np.linspace(0, count - 1, _STEPS), count - np.geomspace(1, count, _STEPS)).round().astype(int)
    points = np.unique(ordered[ranks])
    under, over = ordered.searchsorted(points, "right"), count - ordered.searchsorted(points, "left")
    return points, 100 * under / count, 100 * over / count


def latency_chart(
    setups: Mapping[str, Mapping[str, Values]], modelled: bool, limits: Mapping[int, float] = {}, suffix: str = ""
) -> Chart | str:
    """`setups` are by the title of a pair of panels, and by series. `limits` are in ms, by percentile."""
    labels = short_labels(label for own in setups.values() for label in own)
    rows = [
        {"part": part, "group": title, **row}
        for part, (title, own) in enumerate(setups.items())
        for label, values in own.items()
        for row in _rows(labels[label], known(values))
    ]
    if not rows:
        return "No measured request was admitted, so there is no setup time to show."
    series, unit, panels = looks(labels.values()), f"Setup time ({unit_of_time(modelled)})", {}
    targets = [{"value": ms, "within": at, "beyond": 100 - at, "series": _LIMIT.label} for at, ms in limits.items()]
    for part, title in enumerate(setups):
        if own := [row for row in rows if row["part"] == part]:
            values = [row["value"] for row in (*own, *targets)]
            x, rarest = fitted("value", unit, min(values), max(values)), min(r["beyond"] for r in (*own, *targets))
            body = amount("within", "Requests set up by then (%)", domain=[0, 100], padding=4, nice=False)
            tail = logarithmic("beyond", "Requests that took as long (%)", min(rarest, 10), 100)
            panels[title] = [
                panel(
                    "setups",
                    [*_steps(f"{y['field']}{part}", x, y, series), _targets(y)],
                    190,
                    name,
                    transform=[only("part", part)],
                )
                for name, y in (("The whole distribution", body), ("The tail", tail))
            ]
    headings = {**({"group": "panel"} if len(setups) > 1 else {}), "series": "run", "value": unit.lower(), **_SHARES}
    caption = "Of the admitted requests. The tail is on a logarithmic scale."
    caption += " A cross is a limit that the scenario expects; a curve must pass to its left." * bool(limits)
    return Chart(
        f"latency{suffix}",
        caption,
        {"setups": Data(rows, headings), "targets": Data(targets)},
        panels,
        [*series, *[_LIMIT] * bool(limits)],
        narrowest=330,
    )


def suboptimality_chart(values: Values) -> Chart:
    series, rows = looks([""]), list(_rows("", values))
    x = amount("value", "Suboptimality (%)", nice=False, padding=6)
    y = logarithmic("beyond", "Requests with as much (%)", min(rows[-1]["beyond"], 10), 100)
    caption = (
        "The share of the scored requests that had at least each suboptimality, on a logarithmic scale. "
        "Suboptimality is 100 (1 - optimal cost / cost), on the true state at the moment of the decision."
    )
    data = {"paths": Data(rows, {"value": "suboptimality (%)", **_SHARES})}
    return Chart("suboptimality", caption, data, {"": [panel("paths", _steps("tail", x, y, series), 170)]})


def stages_chart(
    means: Mapping[str, Mapping[str, Sequence[float]]], modelled: bool, stages: Sequence[str], note: str
) -> Chart:
    """`means` has each stage's, by panel and by run."""
    series = [Look(stage, _STAGES[stage], None, "square") for stage in stages]
    runs, unit = list(dict.fromkeys(run for own in means.values() for run in own)), unit_of_time(modelled)
    rows = [
        {
            "part": part,
            "group": title,
            "row": runs.index(run),
            "run": run,
            "stage": stage,
            "series": series[stage].label,
            "time": time,
        }
        for part, (title, own) in enumerate(means.items())
        for run, times in own.items()
        for stage, time in enumerate(times)
    ]
    stacked: list[Spec] = [
        SHOWN,
        {"stack": "time", "groupby": ["row"], "sort": [{"field": "stage"}], "as": ["start", "end"]},
    ]
    total: list[Spec] = [SHOWN, {"aggregate": [{"op": "sum", "field": "time", "as": "end"}], "groupby": ["row"]}]
    room = [*total, {"calculate": "1.2 * datum.end", "as": "end"}]
    bars = {"x": amount("start", f"Mean time ({unit})", nice=False), "x2": {"field": "end"}, **by_series(series)}
    label = {"x": same("end"), "text": {"field": "end", "format": ",.3r"}}
    panels = [
        panel(
            "stages",
            [
                zoomable(
                    layer(
                        "bar",
                        bars,
                        where=stacked,
                        orient="horizontal",
                        size=18,
                        stroke="white",
                        strokeWidth=0.5,
                        **TOOLTIP,
                    ),
                    str(part),
                    "x",
                ),
                layer("text", label, where=total, align="left", dx=4, clip=True),
                layer("point", {"x": same("end")}, where=room, opacity=0, clip=True),
            ],
            28 * len(runs),
            title,
            transform=[only("part", part)],
            encoding={"y": named("row", "runs", len(runs))},
        )
        for part, title in enumerate(means)
    ]
    caption = f"The way to the controller includes any earlier tries. {note}"
    data = {"stages": Data(rows, {"group": "of", "run": "run", "series": "stage", "time": f"mean time ({unit})"})}
    return Chart("stages", caption, data, {"": panels}, series, narrowest=330, shares="y", parameters={"runs": runs})


def _rows(label: str, values: Values) -> Iterator[Row]:
    for value, within, beyond in zip(*(c.tolist() for c in cdf_points(values)), strict=True) if len(values) else ():
        yield {"series": label, "value": value, "within": within, "beyond": beyond}


def _steps(name: str, x: Spec, y: Spec, series: Sequence[Look]) -> list[Spec]:
    """Each curve is joined to the floor at its lower end, so a series whose values are all one has a line too."""
    rising = y["field"] == "within"
    end: list[Spec] = [SHOWN, {"filter": f"datum.{'beyond' if rising else 'within'} == 100"}]
    drop = {"x": x, "y": y, "y2": {"value": "height"}, **by_series(series, "strokeDash")}
    lines = curves(name, x, y, series, interpolate="step-after" if rising else "step-before")
    return [layer("rule", drop, where=end, strokeWidth=2, clip=True), *lines]


def _targets(y: Spec) -> Spec:
    look: Spec = {"shape": _LIMIT.shape, "color": _LIMIT.colour, "filled": True, "size": 90, "opacity": 1, **TOOLTIP}
    return layer("point", {"x": same("value"), "y": same(y["field"])}, "targets", [SHOWN], clip=True, **look)
