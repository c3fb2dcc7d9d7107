"""A run over time: its setup times, its level, and what the cluster and its faults did."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from testbed.analysis.stored import Run
from testbed.report import style
from testbed.report.style import Chart
from testbed.report.wording import is_modelled, unit_of_time

_SLICES = 120
_MARKS = 700  # in one lane; closer ones would merge anyway
_MOST_NAMED_FAULTS = 8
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
Steps = tuple[list[float], list[float]]


def timeline_chart(run: Run) -> Chart | str:
    rows, events = run.requests, run.events
    if rows.empty:
        return "No request was sent."
    arrivals = (rows["sent_s"] + rows["setup_ms"].fillna(0) / 1e3).max()
    end_s = max(arrivals, events.loc[events["kind"].isin(_LANES), "time_s"].to_numpy().max(initial=0), 1e-3)
    lanes = {label: events.loc[events["kind"] == kind, "time_s"] for kind, label in _LANES.items()}
    lanes |= {outcome: rows.loc[rows["outcome"] == outcome, "sent_s"] for outcome in ("rejected", "lost")}
    lanes = {label: times for label, times in lanes.items() if len(times)}
    levels = level_steps(run, end_s)
    heights = [1.5 * bool(run.summary["requests"]["admitted"]), 0.8 * bool(levels), 0.2 * len(lanes)]

    def draw(figure: Figure) -> None:
        shown = [height for height in heights if height]
        panels = list(figure.subplots(len(shown), squeeze=False, sharex=True, height_ratios=shown)[:, 0])
        unused, entries = iter(panels), list[tuple[Artist, str]]()
        if heights[0]:
            entries += _draw_setups(next(unused), rows, end_s, is_modelled(run.summary))
        if levels:
            entries += _draw_levels(next(unused), levels)
        if lanes:
            _draw_lanes(next(unused), lanes, end_s)
        entries += _draw_periods(panels, run, end_s)
        panels[-1].set(xlabel="Time from the start of the traffic (s)", xlim=(-0.01 * end_s, 1.01 * end_s))
        style.legend(figure, entries)

    caption = f"Setup times are by when the request left, in up to {_SLICES} slices. Level 1 is the tightest."
    return Chart("timeline", caption if levels else caption.rpartition(" Level")[0], draw, (7.0, 1.0 + sum(heights)))


def level_steps(run: Run, end_s: float) -> dict[str, Steps]:
    """Each fragment's level over time, as the first controller to adopt each change saw it."""
    settings = run.settings
    has_levels = settings.get("consistency.model") in ("execution_credits", "resource_credits")
    if run.is_outside or not (has_levels or any(key.startswith("consistency.adapt") for key in settings)):
        return {}
    starts = {"default": settings.get("consistency.level", "")}
    for key, level in settings.items():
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


def _draw_setups(axes: Axes, rows: pd.DataFrame, end_s: float, modelled: bool) -> Iterator[tuple[Artist, str]]:
    slices = (rows["sent_s"] * _SLICES // end_s).astype(int)
    groups = rows.groupby(slices)
    times, setups = groups["sent_s"].mean(), groups["setup_ms"]
    for label, values, colour in (("median", setups.median(), style.BLUE), ("slowest", setups.max(), style.VERMILION)):
        look = (
            {"linewidth": 1.2, "markersize": 2, "zorder": 3} if label == "median" else {"linewidth": 0, "markersize": 3}
        )
        yield axes.plot(times, values, color=colour, marker="o", **look)[0], label
    low, high = rows["setup_ms"].min(), rows["setup_ms"].max()
    if low > 0 and high > 20 * rows["setup_ms"].median():
        axes.set_yscale("log")
        style.plain_log_ticks(axes.yaxis, low / 100, high)
    else:
        axes.set_ylim(0, high * 1.1 or 1)
    axes.set_ylabel(f"Setup time\n({unit_of_time(modelled)})")


def _draw_levels(axes: Axes, levels: dict[str, Steps]) -> list[tuple[Artist, str]]:
    lines: list[tuple[Artist, str]] = [
        (axes.step(*steps, where="post", **style.series(index))[0], f"level of {name}")
        for index, (name, steps) in enumerate(levels.items())
    ]
    values = [value for _, own in levels.values() for value in own]
    axes.set(ylabel="Level", ylim=(min(values) - 0.6, max(values) + 0.6))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    return lines if len(lines) > 1 else []


def _draw_lanes(axes: Axes, lanes: dict[str, "pd.Series[float]"], end_s: float) -> None:
    for row, (label, times) in enumerate(lanes.items()):
        marks = np.unique((times.to_numpy() * _MARKS / end_s).round()) * end_s / _MARKS
        colour = style.VERMILION if label in ("rejected", "lost") else style.GREY
        axes.plot(marks, np.full(len(marks), row), "|", color=colour, markersize=8, markeredgewidth=0.8)
    axes.set_yticks(range(len(lanes)), list(lanes))
    axes.set_ylim(len(lanes) - 0.4, -0.6)
    axes.grid(False)


def _draw_periods(panels: list[Axes], run: Run, end_s: float) -> list[tuple[Artist, str]]:
    """The warm-up and each fault, as a band across all panels."""
    faults, warmup = run.summary["faults"], run.requests.loc[run.requests["warmup"] == 1, "sent_s"]
    periods = [("warm-up", 0.0, warmup.max(), style.GREY)] if len(warmup) else []
    colours = (style.ORANGE, style.SKY, style.PURPLE, style.GREEN)
    for index, fault in enumerate(faults):
        named = len(faults) <= _MOST_NAMED_FAULTS
        label = f"{fault['kind']} {fault['what']}, at {fault['at_s']:.3g} s" if named else "fault"
        periods.append((label, fault["at_s"], fault["healed_s"] or end_s, colours[index % len(colours) * named]))
    bands = {
        label: axes.axvspan(start, stop, color=colour, alpha=0.22, linewidth=0.5, zorder=0)
        for label, start, stop, colour in periods
        for axes in panels
    }
    return [(band, label) for label, band in bands.items()]
