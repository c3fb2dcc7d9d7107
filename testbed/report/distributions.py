"""Charts of what requests experienced. Their size does not grow with the number of requests."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from testbed.analysis.samples import Values, known
from testbed.report import style
from testbed.report.style import Chart
from testbed.report.wording import number, unit_of_time

_STEPS = 600
_STAGES = {
    "to the controller": style.SKY,
    "waiting for sync": style.VERMILION,
    "path search": style.GREEN,
    "installing": style.BLUE,
    "delivery": style.PURPLE,
}
_OUTSIDE_STAGES = {"to the controller": style.SKY, "until its last answer": style.BLUE, "delivery": style.PURPLE}


def cdf_points(values: Values) -> tuple[Values, Values]:
    """Corners of the empirical CDF, in percent. Many values are thinned, but every corner lies on the true curve."""
    ordered = np.sort(values)
    ranks = np.unique(np.linspace(0, len(ordered) - 1, _STEPS).round().astype(int))
    return np.append(ordered[0], ordered[ranks]), np.append(0, 100 * (ranks + 1) / len(ordered))


def draw_latency(axes: Axes, curves: Mapping[str, Values], modelled: bool) -> list[tuple[Artist, str]]:
    """Overlaid CDFs of setup time, and their legend entries. Some curve must have a value."""
    entries: list[tuple[Artist, str]] = []
    everything = known(np.concatenate(list(curves.values())))
    for index, (label, values) in enumerate(curves.items()):
        if len(values := known(values)):
            entries.append((axes.step(*cdf_points(values), where="post", **style.series(index))[0], label))
    entries.append(style.target_band(axes))
    low, high = min(everything.min(), style.TARGET_MS[0]), max(everything.max(), style.TARGET_MS[1])
    if low > 0 and high > 2 * style.TARGET_MS[1]:
        axes.set(xscale="log", xlim=(low / 1.2, high * 1.2))
        style.plain_log_ticks(axes.xaxis, low, high)
    else:
        axes.set_xlim(0, high * 1.05)
    axes.set(xlabel=f"Flow setup time ({unit_of_time(modelled)})", ylabel="Admitted requests (%)", ylim=(0, 102))
    return entries


def latency_chart(curves: Mapping[str, Values], modelled: bool) -> Chart | str:
    if not any(len(known(values)) for values in curves.values()):
        return "No measured request was admitted, so there is no setup time to show."
    caption = (
        "The share of admitted requests that were set up within each time. The band is the setup time that "
        "Sakic et al. (2017) cite for low-latency 5G services."
    )
    return Chart(
        "latency", caption, lambda figure: style.legend(figure, draw_latency(figure.subplots(), curves, modelled))
    )


def stages_chart(panels: Mapping[str, Mapping[str, Sequence[float]]], modelled: bool, outside: bool) -> Chart:
    """Each panel has its own scale, and for each run the mean of each stage. From `outside`, three are one."""
    stages = _OUTSIDE_STAGES if outside else _STAGES

    def draw(figure: Figure) -> None:
        row = figure.subplots(1, len(panels), squeeze=False)[0]
        for axes, (title, bars) in zip(row, panels.items(), strict=True):
            times = np.array(list(bars.values()))
            rows, starts = np.arange(len(bars)), times.cumsum(axis=1) - times
            drawn: list[Any] = [
                axes.barh(rows, times[:, stage], 0.62, starts[:, stage], color=colour, edgecolor="white", linewidth=0.5)
                for stage, colour in enumerate(stages.values())
            ]
            axes.bar_label(drawn[-1], [number(total) for total in times.sum(axis=1)], padding=4)
            axes.set_yticks(rows, list(bars))
            axes.set(xlabel=f"Mean time ({unit_of_time(modelled)})", xlim=(0, times.sum(axis=1).max() * 1.2 or 1))
            axes.set(title=title, ylim=(len(bars) - 0.5, -0.5))
            axes.locator_params(axis="x", nbins=5)
            axes.grid(False, axis="y")
        style.legend(figure, zip(drawn, stages, strict=True), columns=5, handlelength=1, columnspacing=1.2)

    caption = "The way to the controller includes any earlier tries. "
    if outside:
        caption += "Only the requests that waited for the controller are here."
    else:
        caption += "Waiting for sync includes queueing in the controller, and any wait for consensus."
    return Chart("stages", caption, draw, (7.0, 1.2 + 0.35 * max(map(len, panels.values()))))


def suboptimality_chart(values: Values) -> Chart:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.step(*cdf_points(values), where="post", clip_on=False, **style.series(0))
        axes.set(xlabel="Suboptimality (%)", ylabel="Scored requests (%)", xlim=(0, None), ylim=(0, 102))
        if values.max() > max(5, 8 * np.percentile(values, 99)):  # a few far ones would flatten the rest
            axes.set_xscale("symlog", linthresh=1)
            ticks = [0, 0.5, 1, 2, 5, 10, 20, 50, 100]
            axes.set_xticks(ticks, map(str, ticks))
            axes.set(xlabel="Suboptimality (%; logarithmic above 1)", xlim=(0, values.max() * 1.1))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[2.5]))

    caption = (
        "The share of requests at or under each suboptimality: 100 (1 - optimal cost / cost), "
        "on the true state at the moment of the decision."
    )
    return Chart("suboptimality", caption, draw, (7.0, 2.3))
