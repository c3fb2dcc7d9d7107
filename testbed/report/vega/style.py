"""How every chart looks."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

# Okabe and Ito's palette, which stays apart under each kind of colour blindness. Its yellow is too pale for lines.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, PALE = "#1f2328", "#6b7280", "#e5e7eb"
_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
OUTLINES = {  # Vega's shapes, as the page's buttons draw them
    "circle": "M-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0",
    "square": "M-4.5-4.5h9v9h-9z",
    "triangle-up": "M0-4.5l5 9h-10z",
    "diamond": "M0-5l5 5l-5 5l-5-5z",
    "triangle-down": "M0 4.5l5-9h-10z",
    "cross": "M-2-5h4v3h3v4h-3v3h-4v-3h-3v-4h3z",
    "triangle-right": "M4.5 0l-9 5v-10z",
    "triangle-left": "M-4.5 0l9 5v-10z",
}
_SHAPES = list(OUTLINES)
_DASHES = ((1, 0), (7, 2), (2, 2), (7, 2, 2, 2), (4, 3))
_SHADES = ((0xA6, 0xCE, 0xE8), (0x00, 0x72, 0xB2), (0x08, 0x25, 0x4F))

CONFIG: dict[str, Any] = {
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",
    "background": "white",
    "padding": 4,
    "aria": False,  # the caption and the tables speak for a chart
    "view": {"stroke": None},
    "concat": {"spacing": 16},
    "legend": {"disable": True, "labelFontSize": 12, "titleFontSize": 12, "titleFontWeight": "normal"},
    "title": {"fontSize": 12, "anchor": "start", "frame": "group", "color": INK},
    "text": {"fontSize": 12, "color": INK},
    "line": {"strokeWidth": 2},
    "axis": {
        **dict.fromkeys(("labelFontSize", "titleFontSize"), 12),
        **dict.fromkeys(("labelColor", "titleColor"), INK),
        **dict.fromkeys(("domainColor", "tickColor"), GREY),
        "gridColor": PALE,
        "titleFontWeight": "normal",
        "labelSeparation": 6,
        "labelFlush": False,
        "labelLimit": 400,
    },
}


class Look(NamedTuple):
    """One series: a line, a mark or both. It differs from its neighbours in grey print too."""

    label: str
    colour: str
    dash: Sequence[int] | None = None
    shape: str | None = None


def looks(labels: Iterable[str], lines: bool = True, marks: bool = False) -> list[Look]:
    return [
        Look(
            label,
            _COLOURS[index % len(_COLOURS)],
            _DASHES[index % len(_DASHES)] if lines else None,
            _SHAPES[index % len(_SHAPES)] if marks else None,
        )
        for index, label in enumerate(labels)
    ]


def shades(labels: Sequence[str]) -> list[Look]:
    """For bars whose series have an order: light to dark."""
    places = np.linspace(0, 2, len(labels)) if len(labels) > 1 else np.ones(1)
    channels = [np.interp(places, range(3), channel).round().astype(int) for channel in zip(*_SHADES, strict=True)]
    return [
        Look(label, "#{:02x}{:02x}{:02x}".format(*rgb), None, "square")
        for label, *rgb in zip(labels, *channels, strict=True)
    ]
