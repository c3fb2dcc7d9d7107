"""Charts of a sweep's cells over one or two of its axes."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from testbed import figures
from testbed.analysis.samples import Values
from testbed.analysis.statistics import Interval
from testbed.analysis.sweeps import Labels, StoredSweep
from testbed.figures import SETUP_P50, SETUP_P99, SUBOPTIMALITY
from testbed.report import style
from testbed.report.distributions import draw_latency
from testbed.report.style import Chart
from testbed.report.wording import number

_TITLES = {
    SETUP_P50: "Setup time, median",
    SETUP_P99: "Setup time, 99th percentile",
    SUBOPTIMALITY: "Suboptimality, mean",
}
_PLAIN_NAMES = {"controllers.delay": "Delay between controllers", "controllers.count": "Controllers"}
_MOST_TICKS = 8


@dataclass(frozen=True)
class Slice:
    """The sweep along its first and last axes, with any between them held still."""

    sweep: StoredSweep
    held: Labels
    suffix: str  # tells its charts' files from the other slices'

    @property
    def first(self) -> str:
        return next(iter(self.sweep.axes))

    @property
    def last(self) -> str | None:
        return list(self.sweep.axes)[-1] if len(self.sweep.axes) > 1 else None

    @property
    def modelled(self) -> bool:
        return self.sweep.engine != "emulate"

    def labels(self, axis: str | None) -> list[str]:
        return self.sweep.axes[axis] if axis else [""]

    def cell(self, labels: Mapping[str | None, str]) -> Labels:
        return {**self.held, **{axis: label for axis, label in labels.items() if axis}}

    def unit(self, figure: figures.Figure) -> str:
        return "%" if figure == SUBOPTIMALITY else "ms, modelled" if self.modelled else "ms, measured"


def bars_chart(part: Slice) -> Chart:
    """A row for each value of the first axis, so that what it pays and what it costs are read across."""
    rows, shades = part.labels(part.first), part.labels(part.last)
    colours, thickness = style.shades(len(shades)), 0.8 / len(shades)

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, len(_TITLES), sharey=True)
        ends = {}
        for axes, (name, title) in zip(panels, _TITLES.items(), strict=True):
            bars = [
                (row + (index + 0.5) * thickness - 0.4, colours[index], part.sweep.interval(cell, name))
                for row, label in enumerate(rows)
                for index, shade in enumerate(shades)
                for cell in [part.cell({part.first: label, part.last: shade})]
            ]
            ends[name] = _draw_bars(axes, bars, thickness)
            axes.set(title=title, xlabel=part.unit(name))
        # Both latencies share a scale, so that a bar's length means the same in each.
        latency_end = max(ends[SETUP_P50], ends[SETUP_P99], style.TARGET_MS[1])
        for axes in panels[:2]:
            band = style.target_band(axes)
            axes.set_xlim(0, latency_end * 1.2)
        panels[2].set_xlim(0, (ends[SUBOPTIMALITY] or 1) * 1.28)
        panels[0].set_yticks(range(len(rows)), [style.short(label, 22) for label in rows], fontweight="bold")
        panels[0].set_ylim(len(rows) - 0.5, -0.5)
        if _positions(rows):  # bare numbers do not say what they are
            panels[0].set_ylabel(axis_title(part.first))
        entries: list[tuple[Artist, str]] = []
        if part.last:
            entries = [(Patch(alpha=0), f"{axis_title(part.last)}:")]
            entries += [(Patch(color=colour), _spaced(shade)) for colour, shade in zip(colours, shades, strict=True)]
        style.legend(figure, [*entries, band], columns=8, handlelength=1, handletextpad=0.45, columnspacing=1.2)
        figure.supxlabel(_footer(part), fontsize=7.5, color=style.GREY)

    height = 1.25 + len(rows) * max(0.3, 0.145 * len(shades) + 0.1)
    return Chart(
        f"tradeoff{part.suffix}",
        "Read across a row: the latency that it pays, and the route quality that it gives up.",
        draw,
        (7.5, height),
    )


def _footer(part: Slice) -> str:
    """The method, on the chart itself, for wherever it is shown without its report."""
    repeats = part.sweep.repeats
    count = f"{repeats}" if part.sweep.is_whole else f"up to {repeats}"
    runs = f"Bars are means of {count} runs, whiskers their 95% intervals" if repeats > 1 else "One run for each bar"
    return f"{'Simulated' if part.modelled else 'Emulated'}. {runs}. Shorter is better."


def _spaced(label: str) -> str:
    return re.sub(r"^([\d.]+)(ms|s|us|[kMG]bps)$", r"\1 \2", label)


def _draw_bars(axes: Axes, bars: list[tuple[float, object, Interval | None]], thickness: float) -> float:
    """Returns how far the longest reaches."""
    longest = max((interval.value for *_, interval in bars if interval), default=0)
    reach, decimals = 0.0, 1 if longest >= 10 else len(number(longest).partition(".")[2])
    for at, colour, interval in bars:
        value, margin = (interval.value, interval.margin or 0) if interval else (0, 0)
        axes.barh(at, value, thickness * 0.88, color=colour)
        if margin > longest / 100:  # a shorter whisker is only a smudge
            axes.plot([max(0, value - margin), value + margin], [at, at], color=style.GREY, linewidth=0.8)
        text = (f"{value:,.{decimals}f}" if value else "0") if interval else "no result"
        text = number(value, 1) if value and not text.strip("0.") else text
        axes.annotate(text, (value + margin, at), (3, -0.5), textcoords="offset points", va="center", fontsize=7.5)
        reach = max(reach, value + margin)
    for row in range(round(bars[-1][0])):
        axes.axhline(row + 0.5, color=style.PALE, linewidth=0.7)
    axes.grid(False)
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=5)
    return reach


def lines_charts(part: Slice, note: str) -> Iterator[Chart]:
    """One along each of the two axes whose values are quantities."""
    for name, along, other in (("first", part.first, part.last), ("last", part.last, part.first)):
        if along and len(part.labels(along)) > 1 and (positions := _positions(part.labels(along))):
            yield _lines_chart(part, f"along_{name}_axis{part.suffix}", along, other, positions, note)


def _lines_chart(part: Slice, name: str, along: str, other: str | None, positions: list[float], note: str) -> Chart:
    order = sorted(zip(positions, part.labels(along), strict=True))
    ticks = order[:: -(-len(order) // _MOST_TICKS)]

    def draw(figure: Figure) -> None:
        entries = {}
        for axes, (key, title) in zip(figure.subplots(1, len(_TITLES)), _TITLES.items(), strict=True):
            for index, label in enumerate(part.labels(other)):
                found = [part.sweep.interval(part.cell({along: at, other: label}), key) for _, at in order]
                entries[label] = axes.errorbar(
                    [position for position, _ in order],
                    [interval.value if interval else np.nan for interval in found],
                    [interval.margin or 0 if interval else 0 for interval in found],
                    **style.series(index) | style.marker(index),
                    markersize=4,
                    elinewidth=0.8,
                )[0]
            if central := _central(part, along, other, key):
                entries["one central controller"] = axes.axhline(central, color=style.INK, linewidth=0.8, zorder=1)
            axes.set_xticks([at for at, _ in ticks], [label for _, label in ticks], fontsize=8)
            if sum(len(label) + 1 for _, label in ticks) > 22:
                axes.tick_params(axis="x", labelrotation=45)
            top = axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1
            axes.set(title=title, ylabel=part.unit(key), ylim=(-0.03 * top, 1.06 * top))
        figure.supxlabel(axis_title(along), fontsize=9)
        if other:
            style.legend(figure, ((line, label) for label, line in entries.items()), 6, title=axis_title(other))

    return Chart(name, note, draw, (7.5, 3.1))


def _central(part: Slice, along: str, other: str | None, figure: figures.Figure) -> float | None:
    """Along the number of controllers, the best that a single one does: a cluster beats it below this line."""
    if along != "controllers.count" or "1" not in part.labels(along):
        return None
    found = (part.sweep.interval(part.cell({along: "1", other: label}), figure) for label in part.labels(other))
    return min((interval.value for interval in found if interval), default=None)


def cdfs_chart(part: Slice, panels: Mapping[str, Mapping[str, Values]]) -> Chart:
    """`panels` has the setup times, by the label on the last axis and then on the first."""
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)

    def draw(figure: Figure) -> None:
        entries: dict[str, Artist] = {}
        for index, (title, curves) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(rows, columns, index)
            entries |= {label: line for line, label in draw_latency(axes, curves, part.modelled)}
            axes.set_title(f"{axis_title(part.last)}: {style.short(title, 16)}" if part.last else "")
        style.legend(figure, ((line, label) for label, line in entries.items()), 6)

    caption = "The share of admitted requests set up within each time, with a cell's repeats pooled."
    return Chart(f"latency{part.suffix}", caption, draw, (7.5, 0.6 + 2.3 * rows))


def axis_title(axis: str) -> str:
    return _PLAIN_NAMES.get(axis, style.short(axis))


def _positions(labels: list[str]) -> list[float] | None:
    """Where quantities go on an axis: to scale if they share a unit, else evenly. None for words."""
    matches = [match for label in labels if (match := re.fullmatch(r"(\d+(?:\.\d+)?)(.{0,8})", label))]
    if len(matches) < len(labels):
        return None
    to_scale = len({match[2] for match in matches if float(match[1])}) == 1
    return [float(match[1]) if to_scale else index for index, match in enumerate(matches)]
