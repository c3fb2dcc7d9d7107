"""The pieces that charts are made of."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from testbed.report.vega.chart import Spec
from testbed.report.vega.style import INK, Look

SHOWN: Spec = {"filter": "indexof(hidden, datum.series) < 0"}  # the page's buttons set `hidden`
TOOLTIP: Spec = {"tooltip": {"content": "data"}}


def panel(data: str, layers: Sequence[Spec], height: float, title: str = "", wrap: int = 34, **more: Any) -> Spec:
    heading = {"title": {"text": textwrap.wrap(title, wrap, break_on_hyphens=False)}} if title else {}
    return {**heading, "data": {"name": data}, "height": height, "layer": list(layers), **more}


def layer(mark: str, encoding: Spec, data: str = "", where: Sequence[Spec] = (), **look: Any) -> Spec:
    """`data` is the panel's unless given."""
    source = {"data": {"name": data}} if data else {}
    return {**source, "transform": list(where), "mark": {"type": mark, **look}, "encoding": encoding}


def zoomable(layer: Spec, name: str, channels: str = "xy") -> Spec:
    """For one layer of a panel. The plain wheel is left to scroll the page."""
    select = {"type": "interval", "encodings": list(channels), "zoom": "wheel![event.ctrlKey || event.metaKey]"}
    return layer | {"params": [{"name": f"zoom_{name}", "select": select, "bind": "scales"}]}


def only(field: str, value: int) -> Spec:
    return {"filter": {"field": field, "equal": value}}


def amount(field: str, title: str | None = None, axis: Spec | None = None, **scale: Any) -> Spec:
    """A position along an axis that is fitted to the data."""
    axis = axis or {}
    ticks = {"title": title, "tickCount": len(axis["values"]) + 1 if "values" in axis else 5, **axis}
    return {"field": field, "type": "quantitative", "axis": ticks, "scale": scale}


def logarithmic(field: str, title: str, low: float, high: float) -> Spec:
    """With 1, 2, 5, 10 in place of powers of ten."""
    steps = (1, 2, 5) if high / low < 2000 else (1,)
    powers = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 2)
    axis = {
        "values": [float(f"{step}e{power}") for power in powers for step in steps],
        "format": ",~g",
        "labelOverlap": "greedy",
    }
    return amount(field, title, axis, type="log", nice=False, domain=[low, high], padding=6)


def fitted(field: str, title: str, low: float, high: float) -> Spec:
    """Logarithmic if the values are far apart."""
    if low > 0 and high > 15 * low:
        return logarithmic(field, title, low, high)
    domain: Spec = {"domain": [0, 2 * high or 1]} if low == high else {}
    return amount(field, title, zero=False, nice=False, padding=8, **domain)


def counting(field: str, numbers: Sequence[int]) -> Spec:
    """Trials or nights, whose ticks are whole."""
    ticks = {"values": sorted(set(numbers)), "format": "d", "labelOverlap": "greedy"}
    return amount(field, field, ticks, zero=False, nice=False, padding=10)


def named(field: str, parameter: str, count: int, title: str | None = None) -> Spec:
    """Rows from the top down, whose labels are the list in a parameter."""
    axis = {"values": list(range(count)), "labelExpr": f"{parameter}[datum.value]", "labelOverlap": False}
    bare = dict.fromkeys(("grid", "ticks", "domain"), False)
    return amount(field, title, axis | bare | {"labelPadding": 6}, domain=[count - 0.5, -0.5], nice=False, zero=False)


def same(field: str) -> Spec:
    """Another layer's position on the panel's axis."""
    return {"field": field, "type": "quantitative"}


def by_series(series: Sequence[Look], *channels: str) -> Spec:
    ranges: Spec = {
        "color": [look.colour for look in series],
        "strokeDash": [look.dash or (1, 0) for look in series],
        "shape": [look.shape or "circle" for look in series],
    }
    labels = [look.label for look in series]
    return {
        channel: {"field": "series", "type": "nominal", "scale": {"domain": labels, "range": ranges[channel]}}
        for channel in ("color", *channels)
    }


def curves(name: str, x: Spec, y: Spec, series: Sequence[Look], channels: str = "xy", **line: Any) -> list[Spec]:
    """A line for each series, through points that show their values when hovered over."""
    place, marked = {"x": x, "y": y}, any(look.shape for look in series)
    points: Spec = {"filled": True, "opacity": 1, "size": 40} if marked else {"filled": True, "opacity": 0, "size": 150}
    return [
        layer("line", place | by_series(series, "strokeDash"), where=[SHOWN], clip=True, **line),
        zoomable(
            layer("point", place | by_series(series, "shape"), where=[SHOWN], **points, **TOOLTIP), name, channels
        ),
    ]


def whiskers(encoding: Spec, series: Sequence[Look] = ()) -> Spec:
    colour = by_series(series) if series else {"color": {"value": INK}}
    return layer("rule", encoding | colour, where=[SHOWN], strokeWidth=1, clip=True)
