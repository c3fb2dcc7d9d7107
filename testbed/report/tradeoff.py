"""Setup time against suboptimality: the nearer the origin, the better."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from testbed.analysis.statistics import Interval
from testbed.report import style
from testbed.report.style import Chart
from testbed.report.wording import unit_of_time


class Point(NamedTuple):
    p50_ms: Interval
    p99_ms: Interval
    suboptimality_pct: Interval


def tradeoff_chart(
    groups: Mapping[str, Sequence[Point]], modelled: bool, note: str, suffix: str = "", kind: str = ""
) -> Chart | str:
    """Each group has one mark, however many points. `kind` says what the groups are."""
    if not any(groups.values()):
        return "No run has both a setup time and a suboptimality to plot."

    def draw(figure: Figure) -> None:
        panels, entries = figure.subplots(1, 2, sharey=True), {}
        for field, (axes, title) in enumerate(zip(panels, ("Median", "99th percentile"), strict=True)):
            for index, (label, points) in enumerate(groups.items()):
                if points:
                    xs, ys = [point[field] for point in points], [point.suboptimality_pct for point in points]
                    entries[label] = axes.errorbar(
                        [x.value for x in xs],
                        [y.value for y in ys],
                        xerr=[x.margin or 0 for x in xs],
                        yerr=[y.margin or 0 for y in ys],
                        **style.marker(index),
                        linestyle="",
                        elinewidth=0.9,
                        markersize=6,
                    )[0]
            band = style.target_band(axes)
            axes.set(title=title, xlabel=f"Setup time ({unit_of_time(modelled)})", xlim=(0, axes.dataLim.x1 * 1.06))
        top = panels[0].dataLim.y1 or 1
        panels[0].set(ylabel="Mean suboptimality (%)", ylim=(-0.05 * top, 1.08 * top))
        style.legend(figure, [*((mark, label) for label, mark in entries.items()), band], columns=6, title=kind or None)

    return Chart(f"latency_against_suboptimality{suffix}", f"Nearer the origin is better. {note}", draw, (7.0, 3.1))
