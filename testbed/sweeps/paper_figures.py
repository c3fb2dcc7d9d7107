"""The paper's four figures, from its studies' cells.csv."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from testbed.figures import UNSCORED
from testbed.report.exports import export_chart
from testbed.report.vega.chart import Chart, Data, Row
from testbed.report.vega.marks import amount, curves, layer, only, panel, same, whiskers
from testbed.report.vega.style import INK, Look, looks
from testbed.sweeps.schema import COUNT_COLUMN
from testbed_controllers.consistency.levels import EXECUTION_CREDITS

LEVEL = "consistency.level"
_STATED = Look("stated in the paper", INK, None, "cross")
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


def draw_figures(folder: Path, changed: Mapping[str, Mapping[str, str]]) -> None:
    """Each study's folder is read, and its figure is written beside it. It names the keys that were `changed`."""
    for study in STUDIES:
        cells = pd.read_csv(folder / study.name / "cells.csv", keep_default_na=False, na_values=[""])
        export_chart(_chart(study, cells, changed[study.name]), folder)


def _line_names(study: Study, cells: pd.DataFrame) -> list[str]:
    """Each cell's. A curve that leaves out many requests understates the cost, so its name says that."""
    others = [axis for axis in cells.columns[: list(cells.columns).index(COUNT_COLUMN)] if axis != LEVEL]
    names = [study.line.format(", ".join(map(str, labels))) for labels in cells[others].to_numpy()]
    most = cells[UNSCORED.key].groupby(pd.Series(names)).max()
    return [f"{name} (up to {most[name]:.0f}% not scored)" if most[name] >= 1 else name for name in names]


def _chart(study: Study, cells: pd.DataFrame, changed: Mapping[str, str]) -> Chart:
    names = _line_names(study, cells)
    series, rows, stated, panels = looks(dict.fromkeys(names), marks=True), list[Row](), list[Row](), []
    levels = list(range(1, len(EXECUTION_CREDITS) + 1))
    axis = {"values": levels, "labelExpr": "[datum.label, credits[datum.value - 1]]", "labelOverlap": False}
    x = amount(
        "level", "Level, and its execution credits", axis, domain=[1, levels[-1]], zero=False, nice=False, padding=10
    )
    for part, statistic in enumerate(study.statistics):
        column, title = f"suboptimality_pct.{statistic}", _TITLES[statistic]
        columns = (cells[name].tolist() for name in (LEVEL, column, f"{column}.ci95"))
        for name, level, value, margin in zip(names, *columns, strict=True):
            ends = (
                {"low": max(0, value - margin), "high": value + margin, "margin": margin}
                if margin > 0
                else dict.fromkeys(("low", "high", "margin"))
            )
            rows.append({"part": part, "figure": title, "series": name, "level": level, "value": value, **ends})
        stated += [
            {"part": part, "level": level, "value": value, "text": text}
            for level, value, text in study.stated.get(statistic, ())
        ]
        place, own = {"x": same("level"), "y": same("value")}, [only("part", part)]
        layers = [
            whiskers({"x": same("level"), "y": same("low"), "y2": {"field": "high"}}, series),
            *curves(str(part), x, amount("value", None, padding=8, nice=False), series),
            layer("point", place, "stated", own, shape=_STATED.shape, color=INK, filled=True, opacity=1, size=130),
            layer("text", place | {"text": {"field": "text"}}, "stated", own, align="right", dx=-10),
        ]
        panels.append(panel("cells", layers, 210, title, transform=own))
    headings = {"figure": "figure", "series": "line", "level": "level", "value": "value", "margin": "ci95"}
    data = {"cells": Data(rows, headings), "stated": Data(stated)}
    return Chart(
        study.name,
        study.caption,
        data,
        {"": panels},
        [*series, *[_STATED] * bool(stated)],
        narrowest=330,
        parameters={"credits": EXECUTION_CREDITS},
        held=changed,
    )
