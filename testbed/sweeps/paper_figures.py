"""The paper's four figures, from its studies' cells.csv."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.report.style import INK, Chart, legend, marker, save_chart, series
from testbed.sweeps.schema import COUNT_COLUMN
from testbed_controllers.consistency.levels import EXECUTION_CREDITS

LEVEL = "consistency.level"
_TITLES = {"mean": "Mean suboptimality (%)", "p99": "99th percentile (%)", "share": "Suboptimal flows (%)"}


@dataclass(frozen=True)
class Study:
    name: str
    caption: str
    line: str  # a line's name, with {} for its labels
    statistics: tuple[str, ...]  # a panel each
    stated: dict[str, list[tuple[int, float, str]]]  # by statistic: the paper's level, figure and remark


STUDIES = (
    Study("grid_size", "Suboptimality by grid size.", "{}", ("mean", "p99"), {"p99": [(11, 2.22, "")]}),
    Study("traffic", "Suboptimality by flow size.", "{}", ("mean", "p99"), {}),
    Study(
        "share", "The share of flows that are routed suboptimally.", "{}", ("share",), {"share": [(11, 35, "at most")]}
    ),
    Study(
        "cluster_size",
        "Suboptimality by cluster size.",
        "{} controllers",
        ("mean", "p99"),
        {"mean": [(8, 6, "bound for 6"), (11, 25, "for 15")]},
    ),
)


def draw_figures(folder: Path) -> None:
    """Each study's folder is read, and its figure is written beside it."""
    for study in STUDIES:
        cells = pd.read_csv(folder / study.name / "cells.csv", keep_default_na=False, na_values=[""])
        save_chart(Chart(study.name, study.caption, partial(_draw, study, cells), (7.0, 3.2)), folder)


def _draw(study: Study, cells: pd.DataFrame, figure: Figure) -> None:
    others = [axis for axis in cells.columns[: list(cells.columns).index(COUNT_COLUMN)] if axis != LEVEL]
    names = [study.line.format(", ".join(map(str, labels))) for labels in cells[others].to_numpy()]
    entries: dict[str, Artist] = {}
    for axes, statistic in zip(
        figure.subplots(1, len(study.statistics), squeeze=False)[0], study.statistics, strict=True
    ):
        column = f"suboptimality_pct.{statistic}"
        for index, (name, line) in enumerate(cells.groupby(pd.Series(names), sort=False)):
            style = series(index) | marker(index) | {"markersize": 3.5}
            entries[str(name)] = axes.plot(line[LEVEL], line[column], **style)[0]
            if line[f"{column}.ci95"].notna().any():
                axes.errorbar(line[LEVEL], line[column], line[f"{column}.ci95"], fmt="none", ecolor=style["color"])
        for level, value, remark in study.stated.get(statistic, ()):
            entries["stated in the paper"] = _star(axes, level, value, remark)
        _label(axes, _TITLES[statistic])
    legend(figure, ((artist, name) for name, artist in entries.items()), columns=6 if len(entries) <= 6 else 4)


def _star(axes: Axes, level: int, value: float, remark: str) -> Artist:
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.85}
    axes.annotate(remark, (level, value), (-8, 0), textcoords="offset points", ha="right", va="center", bbox=backing)
    return axes.plot(level, value, "*", color=INK, markersize=11, fillstyle="none")[0]


def _label(axes: Axes, title: str) -> None:
    levels = range(1, len(EXECUTION_CREDITS) + 1)
    axes.set_xticks(levels, [f"{level}\n{EXECUTION_CREDITS[level - 1]}" for level in levels])
    axes.set(title=title, xlabel="level, and its execution credits", ylim=(0, None))
