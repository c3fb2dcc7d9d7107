"""How every chart looks, and how one becomes a file.

def draw(figure):
    axes = figure.subplots()
    axes.plot(x, y, **series(0))

save_chart(Chart("latency", "What it shows.", draw), folder)
"""

import io
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

FORMATS = ("svg", "png", "pdf")
# Okabe and Ito's palette, which stays apart under each kind of colour blindness. Its yellow is too pale for lines.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, PALE = "#1f2328", "#6b7280", "#e5e7eb"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 1.5)))
TARGET_MS = (15, 30)  # the setup time that the paper cites for 5G services

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.6,
    "lines.markersize": 5,
    "legend.frameon": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), GREY),
    "text.parse_math": False,  # a name with two dollar signs is not a formula
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "testbed",  # the same chart gives the same bytes
    "savefig.dpi": 300,
}
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    caption: str
    draw: Callable[[Figure], None]
    inches: tuple[float, float] = (7.0, 3.0)  # a paper's full width


def render(chart: Chart, file_format: str, live_text: bool = False) -> bytes:
    """With `live_text`, an SVG leaves its letters to the viewer's fonts, which cover more scripts."""
    style = {**matplotlib.rcParamsDefault, **_STYLE, "svg.fonttype": "none" if live_text else "path"}
    del style["backend"]
    with matplotlib.rc_context(style), warnings.catch_warnings():
        if live_text:
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        layout, file = ConstrainedLayoutEngine(), io.BytesIO()
        figure = Figure(chart.inches, layout=layout)
        chart.draw(figure)
        # Left to savefig, the layout would cost a whole extra drawing.
        layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(file, format=file_format, metadata=_UNDATED[file_format])
    return file.getvalue()


def save_chart(chart: Chart, folder: Path, formats: Iterable[str] = FORMATS) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for file_format in formats:
        (folder / f"{chart.name}.{file_format}").write_bytes(render(chart, file_format))


def series(index: int) -> dict[str, Any]:
    """A line that differs from its neighbours in grey print too."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def marker(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def shades(count: int) -> list[Any]:
    """For values that have an order: light to dark."""
    scale = matplotlib.colormaps["YlGnBu"]
    return [scale(0.3 + 0.65 * index / (count - 1)) for index in range(count)] if count > 1 else [BLUE]


def printable(text: str) -> str:
    """Without the control characters that XML forbids and terminals obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


def short(label: str, most: int = 32) -> str:
    """A user's text, fit for a chart. The middle goes, since names often differ only at the end."""
    label = " ".join(printable(label).split())
    return label if len(label) <= most else f"{label[: most // 2]}\N{HORIZONTAL ELLIPSIS}{label[1 - most // 2 :]}"


def legend(figure: Figure, entries: Iterable[tuple[Artist, str]], columns: int = 4, **options: Any) -> None:
    """Above the chart, where it hides nothing."""
    if pairs := list(entries):
        handles, labels = [handle for handle, _ in pairs], [short(label, 40) for _, label in pairs]
        if sum(len(label) + 4 for label in labels) > figure.get_figwidth() * 15 or len(labels) > columns:
            columns = max(1, min(columns, int(figure.get_figwidth() * 14) // (max(map(len, labels)) + 6)))
        figure.legend(handles, labels, **{"loc": "outside upper center", "ncols": columns, **options})


def plain_log_ticks(axis: Axis, low: float, high: float) -> None:
    """1, 2, 5, 10 in place of powers of ten."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 2000 else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_locator(NullLocator())


def target_band(axes: Axes) -> tuple[Artist, str]:
    """Shade the paper's target on a horizontal axis of milliseconds, and give its legend entry."""
    band = axes.axvspan(*TARGET_MS, color=ORANGE, alpha=0.18, linewidth=0, zorder=0)
    return band, f"{TARGET_MS[0]}\N{EN DASH}{TARGET_MS[1]} ms target"
