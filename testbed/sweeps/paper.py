"""The four studies of Sakic et al., as sweeps that share the runs that they have in common, and their figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from testbed.errors import InputError
from testbed.figures import UNSCORED
from testbed.report.exports import export_chart
from testbed.report.vega.chart import Chart, Data, Row
from testbed.report.vega.marks import amount, curves, layer, only, panel, same, whiskers
from testbed.report.vega.style import INK, Look, looks
from testbed.scoring.folder import create_folder
from testbed.sweeps.cells import SweepPlan, load_sweep
from testbed.sweeps.folder import open_folder
from testbed.sweeps.job import RunResult
from testbed.sweeps.runners import Runner, Say
from testbed.sweeps.running import raise_failures, run_sweep
from testbed.sweeps.schema import COUNT_COLUMN
from testbed.writing import writing_to
from testbed_controllers.consistency.levels import EXECUTION_CREDITS

LEVEL = "consistency.level"
_STATED = Look("stated in the paper", INK, None, "cross")
_TITLES = {"mean": "Mean suboptimality (%)", "p99": "99th percentile (%)", "share": "Suboptimal flows (%)"}
# A preload reaches the steady state for a fraction of the price of a warm-up.
_QUICK = ("traffic.preload=20000", "traffic.requests=12000", "traffic.warmup=2000")
# But a large cluster crowds a link, and so starts evicting, with far fewer flows than a serial preload leaves.
_QUICK_OTHERWISE = {"cluster_size": ("traffic.requests=16000", "traffic.warmup=6000")}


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


class Loaded(NamedTuple):
    sweep: SweepPlan
    changed: dict[str, str]  # the keys that --quick and --set gave it


def load_studies(
    source: Path, overrides: Sequence[str], quick: bool = False, repeats: int | None = None
) -> dict[str, Loaded]:
    if not source.is_dir():
        raise InputError(f"there is no folder {source}; name the project's scenarios/paper, or a copy of it")
    studies = {}
    for name in (study.name for study in STUDIES):
        settings = [*(_QUICK_OTHERWISE.get(name, _QUICK) if quick else ()), *overrides]
        sweep = load_sweep(source / f"{name}.yaml", settings, "simulate", repeats)
        if LEVEL not in sweep.axes or not all(map(str.isdecimal, sweep.axes[LEVEL])):
            raise InputError(f"{source / name}.yaml: its figure needs the axis {LEVEL}, with a list of levels")
        studies[name] = Loaded(sweep, dict(setting.partition("=")[::2] for setting in settings))
    return studies


def open_paper_folder(out: Path | None) -> Path:
    return out if out and (out / STUDIES[0].name).is_dir() else create_folder("paper", out)


def run_studies(studies: dict[str, Loaded], folder: Path, runner: Runner, say: Say) -> None:
    known: dict[str, RunResult] = {}
    for study, (sweep, changed) in studies.items():
        if changed:
            say(f"note: {study} is run with {', '.join(map('='.join, changed.items()))}")
        results = run_sweep(sweep, open_folder(study, folder / study), runner, False, say, known)
        raise_failures(sweep, results)
        known |= {run.inputs: results[run.id] for run in sweep.runs}
    with writing_to(folder):
        _draw_figures(folder, {study: loaded.changed for study, loaded in studies.items()})


def _draw_figures(folder: Path, changed: Mapping[str, Mapping[str, str]]) -> None:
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
