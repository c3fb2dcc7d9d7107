"""A chart: its data and its panels, and how they are laid out at some width."""

import math
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from testbed.report.vega.style import CONFIG, Look

Spec = dict[str, Any]  # Vega-Lite. A user's text goes only into its data, titles and parameters, never an expression.
Row = Mapping[str, Any]
_LEGEND_ROW, _LEGEND_MARK = 18, 26  # pixels


class Data(NamedTuple):
    """`headings` name the fields that tooltips and exported tables show. A click on a row sets its `sets`."""

    rows: Sequence[Row]
    headings: Mapping[str, str] = {}


class Control(NamedTuple):
    """A slider or a menu on the page, which sets a parameter to the index of an option."""

    parameter: str
    label: str
    options: Sequence[str]
    slider: bool = False


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    caption: str
    data: Mapping[str, Data]  # by the names that the panels use
    panels: Mapping[str, Sequence[Spec]]  # in groups, by their headings. A height below 2 is a share of the width.
    series: Sequence[Look] = ()  # the legend
    legend_title: str = ""
    narrowest: int = 10_000  # panels stand side by side while each gets so many pixels
    margin: int = 0  # pixels that the rows' labels take, apart from that
    least_panel: int = 40  # pixels; with less room, the page scrolls it and an export shrinks it
    shares: str = ""  # "y" if only the first panel of a row needs its labels, "x" if all zoom together
    parameters: Mapping[str, Any] = field(default_factory=dict)
    controls: Sequence[Control] = ()
    hint: str = ""  # what a click on it does
    held: Mapping[str, str] = field(default_factory=dict)  # the settings that all its data share; exports name them

    @property
    def column_counts(self) -> list[int]:
        """Those that fill the rows of its largest group evenly."""
        most = max(map(len, self.panels.values()))
        return sorted({math.ceil(most / rows) for rows in range(1, most + 1)})

    def columns_at(self, width: int) -> int:
        return max(count for count in self.column_counts if count == 1 or count * self.narrowest + self.margin <= width)

    def layout(self, columns: int) -> Spec:
        """Without data or sizes, which `sized` and the page's script add."""
        groups = []
        for heading, panels in self.panels.items():
            own = deepcopy(list(panels))
            for panel in (panel for index, panel in enumerate(own) if index % columns and self.shares == "y"):
                panel["encoding"]["y"]["axis"] |= {"labels": False, "title": None}
            title = {"title": {"text": heading, "fontSize": 14, "offset": 8}} if heading else {}
            scales = {"x": "shared" if self.shares == "x" else "independent"}
            groups.append({**title, "columns": columns, "concat": own, "resolve": {"scale": _APART | scales}})
        parameters = [{"name": name, "value": value} for name, value in {"hidden": [], **self.parameters}.items()]
        return {"config": CONFIG, "params": parameters, "vconcat": groups, "resolve": {"scale": _APART}}

    def datasets(self) -> dict[str, list[Row]]:
        return {
            name: [{key: _plain(value) for key, value in row.items()} for row in data.rows]
            for name, data in self.data.items()
        }

    def sized(self, width: int, panel_width: float) -> Spec:
        """A whole specification, with a legend in place of the page's buttons."""
        spec = self.layout(self.columns_at(width))
        for group in spec["vconcat"]:
            own_width = round(panel_width * max(1, group["columns"] / len(group["concat"])))  # a few fill their row too
            for panel in group["concat"]:
                panel |= {
                    "width": own_width,
                    "height": round(panel["height"] * (own_width if panel["height"] < 2 else 1)),
                }
        if self.series:
            spec["vconcat"].insert(0, _legend(list(self._legend_places(width - 20))))
        if self.held:
            words = ", ".join(f"{name} {label}" for name, label in self.held.items())
            spec["title"] = {"text": textwrap.wrap(f"For {words}", width // 7), "fontSize": 12, "offset": 8}
        return {"$schema": "https://vega.github.io/schema/vega-lite/v6.json", **spec, "datasets": self.datasets()}

    def _legend_places(self, width: int) -> Iterator[Row]:
        x, y = 0.0, 0
        if self.legend_title:
            yield {"x": 0, "y": 0, "text_x": 0, "label": f"{self.legend_title}:"}
            x = text_width(self.legend_title) + 14
        for look in self.series:
            if x and x + _LEGEND_MARK + text_width(look.label) > width:
                x, y = 0, y + _LEGEND_ROW
            yield {"x": x, "y": y, "text_x": x + _LEGEND_MARK, "middle": x + 10, "end": x + 20, **look._asdict()}
            x += _LEGEND_MARK + text_width(look.label) + 14


_KINDS = dict.fromkeys("xy", "quantitative")
_APART = dict.fromkeys(("color", "shape", "strokeDash", "size", "strokeWidth"), "independent")


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def text_width(text: str) -> float:
    return sum(
        12 if unicodedata.east_asian_width(letter) in "WF" else 8.4 if letter.isupper() else 6.1 for letter in text
    )


def _legend(places: list[Row]) -> Spec:
    """Vega's own would repeat a series for each of its colour, dashes and shape."""

    def layer(mark: Spec, needs: str, **channels: str) -> Spec:
        encoding = {
            to: {"field": name, "type": _KINDS.get(to, "nominal"), "scale": None}
            for to, name in {"y": "y", **channels}.items()
        }
        return {"mark": mark, "transform": [{"filter": f"datum.{needs}"}], "encoding": encoding}

    line = layer(
        {"type": "rule", "strokeWidth": 2, "strokeDash": {"expr": "datum.dash"}}, "dash", x="x", color="colour"
    )
    line["encoding"]["x2"] = {"field": "end"}
    point = {"type": "point", "filled": True, "size": 70, "opacity": 1}
    text = {"type": "text", "text": {"expr": "datum.label"}, "align": "left"}
    layers = [line, layer(point, "shape", x="middle", color="colour", shape="shape"), layer(text, "label", x="text_x")]
    return {"data": {"values": places}, "width": 1, "height": places[-1]["y"] + 1, "layer": layers}
