"""A run over time: its setup times, its worst paths, its level, and what the cluster and its faults did."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from testbed.report.vega import style
from testbed.report.vega.chart import Chart, Data, Row, Spec
from testbed.report.vega.marks import (
    SHOWN,
    TOOLTIP,
    amount,
    by_series,
    curves,
    layer,
    logarithmic,
    named,
    panel,
    same,
    zoomable,
)
from testbed.report.vega.style import Look, looks
from testbed.report.wording import fault_words, is_modelled, short, unit_of_time
from testbed.report.worst import BadPath
from testbed.results.link_load import Moments
from testbed.results.runs import Run

_SLICES = 120
_MARKS = 400  # in one lane; closer ones would merge anyway
_MOST_NAMED_FAULTS = 10
_LANES = {
    "round": "sync rounds",
    "anti_entropy": "anti-entropy",
    "lease": "leases",
    "conflicts": "conflicts",
    "peer_down": "peer down",
    "peer_up": "peer up",
    "rerouted": "rerouted",
    "repaired": "table repaired",
    "setup_failed": "setup failed",
}
_SETUPS = [Look("median", style.BLUE, (1, 0), "circle"), Look("slowest", style.VERMILION, None, "circle")]
_PATHS = [Look("suboptimal", style.PURPLE, None, "diamond"), Look("overbooked", style.INK, None, "triangle-up")]
_SPAN_COLOUR = {"expr": f"datum.what == 'warm-up' ? '{style.GREY}' : '{style.ORANGE}'"}
Steps = tuple[list[float], list[float]]


def timeline_chart(run: Run, moments: Moments, bad: Sequence[BadPath], has_levels: bool) -> Chart | str:
    """A click on it chooses one of the `moments`, or one of the `bad` paths, for the network's picture."""
    rows, events = run.requests, run.events
    if rows.empty:
        return "No request was sent."
    arrivals = (rows["sent_s"] + rows["setup_ms"].fillna(0) / 1e3).max()
    end_s = float(max(arrivals, events.loc[events["kind"].isin(_LANES), "time_s"].to_numpy().max(initial=0), 1e-3))
    setups, unit = list(_setups(rows, end_s)), unit_of_time(is_modelled(run.summary))
    levels = _level_steps(run, end_s) if has_levels else {}
    lanes, spans, marks = _lanes(run, end_s)
    fragments = looks(f"level of {short(name)}" for name in levels)
    steps = [
        {"series": look.label, "at": at, "level": level}
        for look, own in zip(fragments, levels.values(), strict=True)
        for at, level in zip(*own, strict=True)
    ]
    paths = [_path_row(index, path, moments) for index, path in enumerate(bad)]
    x = same("at") | {"scale": {"domain": [0, end_s], "nice": False, "padding": 6}}
    # Each is a panel's data, layers and height.
    parts: list[tuple[str, list[Spec], int]] = []
    if setups:
        parts.append(("setups", _setup_layers(x, setups, f"Setup time ({unit})"), 140))
    if paths:
        y = amount("suboptimality", "Worst paths (%)", {"tickCount": 3}, padding=8, nice=False)
        look = {"filled": True, "size": 70, "opacity": 0.8, "cursor": "pointer", **TOOLTIP}
        points = layer(
            "point", {"x": x, "y": y | {"field": "height"}, **by_series(_PATHS, "shape")}, where=[SHOWN], **look
        )
        ring = layer(
            "point",
            {"x": x, "y": same("height")},
            where=[{"filter": "datum.sets.path == path"}],
            size=260,
            color=style.INK,
            clip=True,
        )
        parts.append(("paths", [zoomable(points, "time", "x"), ring], 100))
    if len({step["level"] for step in steps}) > 1:
        y = amount("level", "Level", {"tickMinStep": 1, "tickCount": 4, "format": "d"}, zero=False, padding=8)
        parts.append(("levels", curves("time", x, y, fragments, "x", interpolate="step-after"), 70))
    if lanes:
        parts.append(("events", _lane_layers(x, len(lanes)), 19 * len(lanes)))
    panels = [
        panel(data, [*_backdrop(x, index == len(parts) - 1), *layers], height)
        for index, (data, layers, height) in enumerate(parts)
    ]
    edges = [0.0, *((moments.at_s[1:] + moments.at_s[:-1]) / 2).tolist(), end_s]
    time = {"at": "time (s)"}
    data = {
        "setups": Data(setups, time | {"series": "what", "setup": f"setup time ({unit})"}),
        "paths": Data(paths, time | {"request": "request", "series": "what", "suboptimality": "suboptimality (%)"}),
        "levels": Data(steps, time | {"series": "what", "level": "level"}),
        "events": Data(marks, time | {"what": "what", "count": "how many"}),
        "spans": Data(spans, {"what": "what", "from": "from (s)", "until": "until (s)"}),
        "moments": Data(
            [
                {"from": a, "until": b, "at": at, "sets": {"moment": i, "path": -1}}
                for i, (at, a, b) in enumerate(zip(moments.at_s.tolist(), edges, edges[1:], strict=False))
            ]
        ),
    }
    caption = f"Setup times are by when the request left, in up to {_SLICES} slices."
    caption += " The worst paths are shown by their suboptimality, and any that overbooked a link above them." * bool(
        paths
    )
    series = [*_SETUPS * bool(setups), *(look for look in _PATHS if any(row["series"] == look.label for row in paths))]
    series += fragments * (len(fragments) > 1 and any(name == "levels" for name, _, _ in parts))
    hint = "Click a time to see the network then." + " Click a bad path to see it beside the best one." * bool(paths)
    parameters = {"lanes": lanes, "moment": len(moments.at_s) - 1, "path": -1, "interactive": False}
    return Chart("timeline", caption, data, {"": panels}, series, shares="x", parameters=parameters, hint=hint)


def _level_steps(run: Run, end_s: float) -> dict[str, Steps]:
    """Each fragment's level over time, as the first controller to adopt each change saw it."""
    starts = {"default": run.settings.get("consistency.level", "")}
    for key, level in run.settings.items():
        if key.startswith("consistency.fragments.") and key.endswith(".level"):
            starts[key.removeprefix("consistency.fragments.").removesuffix(".level")] = level
    steps: dict[str, Steps] = {name: ([0.0], [int(level)]) for name, level in starts.items() if level.isdigit()}
    changes, seen = run.events[run.events["kind"] == "level"].sort_values("time_s"), set()
    for at, details in zip(changes["time_s"], changes["details"], strict=True):
        if (ballot := (details["fragment"], details.get("epoch"), details["level"])) not in seen:
            seen.add(ballot)
            times, values = steps.setdefault(details["fragment"], ([], []))
            times.append(at)
            values.append(details["level"])
    return {name: ([*times, max(end_s, times[-1])], [*values, values[-1]]) for name, (times, values) in steps.items()}


def _setups(rows: pd.DataFrame, end_s: float) -> Iterator[Row]:
    admitted = rows.dropna(subset="setup_ms")
    groups = admitted.groupby((admitted["sent_s"] * _SLICES // end_s).astype(int))
    times, setups = groups["sent_s"].mean().tolist(), groups["setup_ms"]
    for look, values in zip(_SETUPS, (setups.median(), setups.max()), strict=True):
        yield from (
            {"series": look.label, "at": at, "setup": ms} for at, ms in zip(times, values.tolist(), strict=True)
        )


def _setup_layers(x: Spec, setups: list[Row], title: str) -> list[Spec]:
    times = [row["setup"] for row in setups]
    y = amount("setup", title, {"tickCount": 4}, padding=6, nice=False)
    if min(times) > 0 and max(times) > 20 * np.median(times):
        y = logarithmic("setup", title, min(times), max(times))
    place = {"x": x, "y": y, **by_series(_SETUPS)}
    return [
        layer("line", place, where=[SHOWN, {"filter": "datum.series == 'median'"}], strokeWidth=1.5, clip=True),
        zoomable(layer("point", place, where=[SHOWN], filled=True, size=22, opacity=1, **TOOLTIP), "time", "x"),
    ]


def _path_row(index: int, path: BadPath, moments: Moments) -> Row:
    return {
        "at": path.at_s,
        "request": path.request,
        "series": _PATHS[path.suboptimality_pct is None].label,
        "suboptimality": path.suboptimality_pct,
        "height": path.rank_pct,
        "sets": {"path": index, "moment": moments.nearest(path.at_s), "says": path.words},
    }


def _lanes(run: Run, end_s: float) -> tuple[list[str], list[Row], list[Row]]:
    """Their labels, then the periods and the events in them. Each fault has a lane, so none needs a colour."""
    rows, events, faults = run.requests, run.events, run.summary["faults"]
    periods = [("warm-up", 0.0, float(warmup.max()))] if len(warmup := rows.loc[rows["warmup"] == 1, "sent_s"]) else []
    periods += [(fault_words(fault), fault["at_s"], min(fault["healed_s"] or end_s, end_s)) for fault in faults]
    lanes, spans, marks = list[str](), list[Row](), list[Row]()
    for what, start_s, until_s in periods:
        if (
            lane := short(what, 24) if len(faults) <= _MOST_NAMED_FAULTS or what == "warm-up" else "faults"
        ) not in lanes:
            lanes.append(lane)
        spans.append({"what": what, "lane": lanes.index(lane), "from": start_s, "until": max(start_s, until_s)})
    happenings = {label: _times_of(kind, events) for kind, label in _LANES.items()}
    happenings |= {outcome: rows.loc[rows["outcome"] == outcome, "sent_s"] for outcome in ("rejected", "lost")}
    for what, times in ((what, times) for what, times in happenings.items() if len(times)):
        near = times.groupby((times * _MARKS / end_s).round())
        marks += [
            {"what": what, "lane": len(lanes), "at": at, "count": count}
            for at, count in zip(near.min().tolist(), near.size().tolist(), strict=True)
        ]
        lanes.append(what)
    return lanes, spans, marks


def _times_of(kind: str, events: pd.DataFrame) -> "pd.Series[float]":
    """Once for each that the summary counts: every controller notes a round, and one note has many conflicts."""
    own = events[events["kind"] == kind]
    if kind == "round":
        own = own[~own["details"].map(lambda details: details.get("number")).duplicated()]
    counts = [int(details.get("count", 1)) for details in own["details"]]
    return own["time_s"].repeat(counts).reset_index(drop=True)


def _lane_layers(x: Spec, count: int) -> list[Spec]:
    y, is_harm = named("lane", "lanes", count), "datum.what == 'rejected' || datum.what == 'lost'"
    ticks = {"orient": "vertical", "size": 12, "thickness": 1.2, "opacity": 1, **TOOLTIP}
    span = {"x": same("from"), "x2": {"field": "until"}, "y": y}
    return [
        zoomable(
            layer(
                "tick", {"x": x, "y": y}, color={"expr": f"{is_harm} ? '{style.VERMILION}' : '{style.GREY}'"}, **ticks
            ),
            "time",
            "x",
        ),
        layer("rule", span, "spans", color=_SPAN_COLOUR, strokeWidth=10, strokeCap="butt", clip=True, **TOOLTIP),
    ]


def _backdrop(x: Spec, is_last: bool) -> list[Spec]:
    """Under a panel's marks: the faults, what takes a click between the marks, and the moment that is chosen."""
    axis = {"tickCount": 8} | (
        {"title": "Time from the start of the traffic (s)"} if is_last else {"title": None, "labels": False}
    )
    span = {"x": x | {"field": "from", "axis": axis}, "x2": {"field": "until"}}
    chosen = {"filter": "interactive && datum.sets.moment == moment"}
    return [
        layer("rect", span, "spans", color=_SPAN_COLOUR, opacity=0.13, clip=True),
        layer("rect", span, "moments", opacity=0, cursor="crosshair", clip=True, **TOOLTIP),
        layer("rule", {"x": same("at")}, "moments", [chosen], color=style.GREEN, strokeWidth=1.5, clip=True),
    ]
