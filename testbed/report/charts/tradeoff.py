"""What each setting of a comparison or a sweep pays, beside what it costs."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

from testbed.figures import ADMITTED, CAPACITY, LIVE_FLOWS, PAID, Figure
from testbed.inputs.units import BANDWIDTH, DURATION, RATE, SHARE
from testbed.report.vega import style
from testbed.report.vega.chart import Chart, Control, Data, Row, Spec, text_width
from testbed.report.vega.marks import (
    SHOWN,
    TOOLTIP,
    amount,
    by_series,
    curves,
    layer,
    named,
    only,
    panel,
    same,
    whiskers,
    zoomable,
)
from testbed.report.vega.style import Look, looks, shades
from testbed.report.wording import compact, short_labels
from testbed.results.statistics import Interval

_BAR_PIXELS = 17
_MOST_TICKS = 12
_CARRIED = CAPACITY, ADMITTED, LIVE_FLOWS
_BIG_AXIS = {"tickCount": 3, "labelExpr": "format(datum.value, abs(datum.value) < 1e4 ? ',~g' : '~s')"}


@dataclass(frozen=True)
class Pivot:
    """Settings along one or two axes, and their figures. With one axis, the second has the one label ""."""

    titles: tuple[str, str]  # of the axes
    labels: tuple[Sequence[str], Sequence[str]]
    interval: Callable[[str, str, Figure], Interval | None]
    figures: Mapping[Figure, str]  # those to show, each with its label and unit
    note: str  # on the intervals
    suffix: str = ""  # tells its charts' files from others'

    def swapped(self) -> "Pivot":
        def interval(first: str, second: str, figure: Figure) -> Interval | None:
            return self.interval(second, first, figure)

        return replace(self, titles=self.titles[::-1], labels=self.labels[::-1], interval=interval)

    @property
    def headings(self) -> dict[str, str]:
        """Of the fields that hold the two labels."""
        return {field: title for field, title in zip(("first", "second"), self.titles, strict=True) if title}


def bars_chart(pivot: Pivot) -> Chart:
    """A row for each label of the first axis, so that what it pays and what it costs are read across."""
    names, kinds = short_labels(pivot.labels[0], 22), short_labels(pivot.labels[1])
    series, thickness = shades(list(kinds.values())), 1 / (len(kinds) + 0.4)
    rows = []
    for row in _rows(pivot):
        top = list(names).index(row["first"]) - 0.5 + thickness * (0.2 + list(kinds).index(row["second"]))
        value, places = row["value"], {"top": 0.08, "middle": 0.42, "bottom": 0.76, "whisker": 0.86}
        rows.append(
            {
                **row,
                **{name: top + share * thickness for name, share in places.items()},
                "series": kinds[row["second"]],
                "text": "no result" if value is None else compact(value),
                "end": value or 0,
            }
        )

    def bars(index: int, figure: Figure) -> Spec:
        bare = {"axis": None}  # each bar has its value
        x = amount("end", nice=False, **_even_if_all_0(rows, index)) | bare
        bar = {"x": x, "x2": {"datum": 0}, "y": same("top"), "y2": {"field": "bottom"}, **by_series(series)}
        layers = [
            layer("rect", bar, where=[SHOWN], **TOOLTIP),
            whiskers({"x": same("low") | bare, "x2": {"field": "high"}, "y": same("whisker")}),
            layer(
                "text",
                {"x": same("end") | bare, "text": {"field": "text"}},
                where=[SHOWN],
                align="left",
                dx=3,
                fontSize=11,
                **TOOLTIP,
            ),
        ]
        title = pivot.titles[0] if _positions(list(names)) else None  # bare numbers do not say what they are
        y, height = named("middle", "rows", len(names), title), round(_BAR_PIXELS * len(names) / thickness)
        return panel(
            "figures", layers, height, pivot.figures[figure], 15, transform=[only("part", index)], encoding={"y": y}
        )

    return Chart(
        f"tradeoff{pivot.suffix}",
        _caption("Shorter", pivot),
        {"figures": Data(rows, pivot.headings | _HEADINGS)},
        _grouped(pivot, bars),
        series if len(series) > 1 else (),
        pivot.titles[1],
        narrowest=130,
        margin=round(max(map(text_width, names.values()))) + 20,
        shares="y",
        parameters={"rows": list(names.values())},
    )


def lines_chart(pivot: Pivot, name: str, central: str | None = None) -> Chart | None:
    """Along the first axis, if its labels are quantities. `central` is the label at which there is one controller."""
    if len(pivot.labels[0]) < 2 or not (positions := _positions(pivot.labels[0])):
        return None
    at, kinds = dict(zip(pivot.labels[0], positions, strict=True)), short_labels(pivot.labels[1])
    series = looks(kinds.values(), marks=True)
    rows = [{**row, "x": at[row["first"]], "series": kinds[row["second"]]} for row in _rows(pivot)]
    ticks = sorted(at, key=at.__getitem__)[:: -(-len(at) // _MOST_TICKS)]
    axis = {"values": [at[tick] for tick in ticks], "labelExpr": "ticks[indexof(places, datum.value)]"}
    x = amount("x", pivot.titles[0], axis | {"labelOverlap": "greedy"}, zero=False, nice=False, padding=8)
    single = Look("one central controller", style.GREY, (1, 0))
    best = [
        {"part": index, "series": single.label, "value": min(values)}
        for index, figure in enumerate(pivot.figures)
        if figure.key.startswith("setup_ms.")
        and (values := [r["value"] for r in rows if (r["part"], r["first"]) == (index, central) and r["value"]])
    ]

    def lines(index: int, figure: Figure) -> Spec:
        y = amount("value", None, _BIG_AXIS | {"tickCount": 4}, padding=5, nice=False, **_even_if_all_0(rows, index))
        rule: Spec = {"color": single.colour, "strokeWidth": 2, "clip": True}
        layers = [
            layer("rule", {"y": same("value")}, "central", [SHOWN, only("part", index)], **rule),
            whiskers({"x": same("x"), "y": same("low"), "y2": {"field": "high"}}, series),
            *curves(str(index), x, y, series),
        ]
        return panel("figures", layers, 130, pivot.figures[figure], transform=[only("part", index)])

    return Chart(
        f"{name}{pivot.suffix}",
        _caption("Lower", pivot),
        {"figures": Data(rows, pivot.headings | _HEADINGS), "central": Data(best)},
        _grouped(pivot, lines),
        [*(series if len(series) > 1 else ()), *([single] if best else [])],
        pivot.titles[1],
        narrowest=235,
        parameters={"ticks": ticks, "places": axis["values"]},
    )


def scatter_chart(pivot: Pivot, xs: Sequence[Figure], y: Figure, offered: Mapping[Figure, str]) -> Chart | str:
    """One figure against others. On the page, menus choose among those `offered`."""
    names, figures, rows = short_labels(pivot.labels[0]), list(offered), []
    kinds = {label: f"{pivot.titles[1]} {name}" for label, name in short_labels(pivot.labels[1]).items()}
    for first, second in product(*pivot.labels):
        found = [pivot.interval(first, second, figure) for figure in figures]
        values = {f"v{index}": own and own.value for index, own in enumerate(found)}
        margins = {f"m{index}": own and own.margin for index, own in enumerate(found)}
        rows.append(
            {"series": names[first], "kind": kinds[second], "first": first, "second": second, **values, **margins}
        )
    if not any(row[f"v{figures.index(y)}"] is not None for row in rows):
        return f"No run has the figure {y.label} to plot."
    series, panels, shapes = looks(names.values(), lines=False, marks=True), [], list[Look]()
    look = by_series(series, "shape")
    if len(kinds) > 1:  # the colour tells one axis, and the shape the other
        series = [own._replace(shape="circle") for own in series]
        shapes = [own._replace(colour=style.GREY) for own in looks(kinds.values(), lines=False, marks=True)]
        look["shape"] = by_series(shapes, "shape")["shape"] | {"field": "kind"}
    for index in range(len(xs)):
        chosen: list[Spec] = [{"filter": "indexof(hidden, datum.kind) < 0"}]
        place = {}
        for channel, parameter in (("x", f"across{index}"), ("y", "up")):
            value, margin = f"datum['v' + {parameter}]", f"datum['m' + {parameter}]"
            sums = {channel: value, f"{channel}0": f"max(0, {value} - {margin})", f"{channel}1": f"{value} + {margin}"}
            chosen += [{"filter": f"isValid({value})"}, *({"calculate": sum_, "as": to} for to, sum_ in sums.items())]
            axis = _BIG_AXIS | {"tickCount": 5, "title": {"expr": f"titles[{parameter}]"}}
            place[channel] = amount(channel, None, axis, nice=False, padding=10)
        points = layer("point", place | look, where=[SHOWN], filled=True, size=80, opacity=0.9, **TOOLTIP)
        layers = [
            zoomable(points, str(index)),
            whiskers({"x": same("x0"), "x2": {"field": "x1"}, "y": same("y")}, series),
            whiskers({"y": same("y0"), "y2": {"field": "y1"}, "x": same("x")}, series),
        ]
        panels.append(panel("settings", layers, 220, transform=chosen))
    titles, across = list(offered.values()), {f"across{index}": figures.index(x) for index, x in enumerate(xs)}
    each = f"Each {pivot.titles[0]} has a point for each {pivot.titles[1]}. " if pivot.titles[1] else ""
    return Chart(
        f"latency_against_suboptimality{pivot.suffix}",
        f"For times, messages and harms, nearer the origin is better. {each}{pivot.note}",
        {"settings": Data(rows, pivot.headings | {f"v{i}": title for i, title in enumerate(titles)})},
        {"": panels},
        [*series, *shapes],
        pivot.titles[0],
        narrowest=330,
        parameters={"titles": titles, "up": figures.index(y), **across},
        controls=[Control("up", "Up", titles), *(Control(name, "Across", titles) for name in across)],
    )


_HEADINGS = {"figure": "figure", "value": "value", "margin": "ci95"}


def _rows(pivot: Pivot) -> Iterator[Row]:
    for (index, (figure, label)), first, second in product(enumerate(pivot.figures.items()), *pivot.labels):
        value, margin = pivot.interval(first, second, figure) or (None, None)
        low, high = (max(0, value - margin), value + margin) if value is not None and margin else (None, None)
        yield {
            "part": index,
            "figure": label,
            "first": first,
            "second": second,
            "value": value,
            "margin": margin,
            "low": low,
            "high": high,
        }


def _even_if_all_0(rows: Sequence[Row], part: int) -> Spec:
    """A scale's domain, where the values give none."""
    return {} if any(row["value"] for row in rows if row["part"] == part) else {"domain": [0, 1]}


def _grouped(pivot: Pivot, draw: Callable[[int, Figure], Spec]) -> dict[str, list[Spec]]:
    groups: dict[str, list[Spec]] = {}
    for index, figure in enumerate(pivot.figures):
        heading = "What it pays" if figure.key.startswith(PAID) else "What it costs"
        groups.setdefault("What it carries" if figure in _CARRIED else heading, []).append(draw(index, figure))
    return groups


def _caption(way: str, pivot: Pivot) -> str:
    apart = ", except in what it carries" if any(figure in _CARRIED for figure in pivot.figures) else ""
    return f"{way} is better{apart}. {pivot.note}"


def _positions(labels: Sequence[str]) -> list[float] | None:
    """Where quantities go on an axis: to scale, or evenly if they only rise, as grids' sizes do. None for words."""
    for dimension in (DURATION, BANDWIDTH, RATE, SHARE):
        with suppress(ValueError):
            return [float(dimension.parse(label)) for label in labels]
    matches = [match for label in labels if (match := re.fullmatch(r"(\d+(?:\.\d+)?)(.{0,8})", label))]
    if len(numbers := [float(match[1]) for match in matches]) < len(labels):
        return None
    if len({match[2] for match in matches if float(match[1])}) == 1:
        return numbers
    return list(range(len(labels))) if numbers == sorted(numbers) else None
