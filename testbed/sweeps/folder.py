"""A sweep's folder: its ledger, sweep.json, terms.json, results.csv and cells.csv."""

import csv
import io
import json
import math
import sqlite3
import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path

import msgspec

from testbed.errors import InputError, TestbedError
from testbed.figures import CAPACITY, Figure
from testbed.results.folders import Kind
from testbed.results.statistics import across
from testbed.results.sweeps import TERMS, WARNINGS
from testbed.scoring.folder import create_folder
from testbed.sweeps.cells import SweepPlan
from testbed.sweeps.job import RunResult
from testbed.sweeps.schema import COUNT_COLUMN, RUN_COLUMNS
from testbed.writing import spreadsheet_safe, write_whole

_LEDGER = "ledger.sqlite"
FORMAT = 1
Row = Sequence[str | float | None]


def open_folder(name: str, out: Path | None) -> Path:
    """A new folder, or that of a sweep to resume."""
    return out if out and (out / _LEDGER).is_file() else create_folder(name, out)


class Ledger:
    """The runs that have ended. SQLite makes each entry whole or absent, and locks out a second sweep."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / _LEDGER
        try:
            self._base = sqlite3.connect(self._path, timeout=0, isolation_level=None)
            self._base.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE;"
                "CREATE TABLE IF NOT EXISTS runs (id TEXT PRIMARY KEY, figures TEXT, error TEXT);"
                "CREATE TABLE IF NOT EXISTS warnings (id TEXT PRIMARY KEY, texts TEXT); COMMIT;"
            )
            rows = self._base.execute(
                "SELECT id, figures, error, texts FROM runs LEFT JOIN warnings USING (id)"
            ).fetchall()
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(f"another sweep is writing to {folder}") from None
            raise InputError(f"cannot use {self._path}: {error}") from None
        self.results = {
            run: RunResult(json.loads(figures), error, tuple(json.loads(texts or "[]")))
            for run, figures, error, texts in rows
        }

    def enter(self, run: str, result: RunResult) -> None:
        try:
            self._base.execute("REPLACE INTO warnings VALUES (?, ?)", (run, json.dumps(result.warnings)))
            self._base.execute("REPLACE INTO runs VALUES (?, ?, ?)", (run, json.dumps(result.figures), result.error))
        except sqlite3.Error as error:
            raise TestbedError(f"cannot write to {self._path}: {error}") from None
        self.results[run] = result

    def close(self) -> None:
        self._base.close()


def write_tables(folder: Path, sweep: SweepPlan, results: Mapping[str, RunResult]) -> None:
    """`results` has the runs that have ended, by id."""
    ended = [results[run.id] for run in sweep.runs if run.id in results]
    known = {name for result in ended for name, value in result.figures.items() if value is not None}
    names = dict.fromkeys(name for result in ended for name in result.figures)
    figures = [name for name in names if name in known and name not in sweep.axes]
    write_whole(folder / "results.csv", _csv(_run_rows(folder, sweep, results, figures)))
    write_whole(folder / "cells.csv", _csv(_cell_rows(sweep, results, figures)))
    about = {"format": FORMAT, "name": sweep.name, "engine": sweep.engine, "axes": sweep.axes, "repeats": sweep.repeats}
    about["latency"] = "measured" if sweep.engine == "emulate" else "modelled"
    about["complete"] = len(ended) == len(sweep.runs)
    about["notes"], about["figure"] = sweep.notes, sweep.figure
    write_whole(folder / TERMS, msgspec.json.encode({"format": FORMAT, "cells": sweep.terms}).decode() + "\n")
    write_whole(folder / Kind.SWEEP.value, json.dumps(about, indent=2, ensure_ascii=False) + "\n")


def mean_and_ci95(values: Sequence[float]) -> tuple[float | None, float | None]:
    """The second is the half-width of the mean's 95% interval, by Student's t. One value has none."""
    estimate = across(values)
    return (statistics.mean(values), estimate.interval.margin) if estimate else (None, None)  # whole means stay whole


def _run_rows(folder: Path, sweep: SweepPlan, results: Mapping[str, RunResult], figures: list[str]) -> Iterator[Row]:
    yield [*sweep.axes, *RUN_COLUMNS, *figures, WARNINGS]
    for run in sweep.runs:
        if result := results.get(run.id):
            status, kept = "failed" if result.error else "ok", run.folder if (folder / run.folder).is_dir() else ""
            about = run.repeat, run.scenario.seed, status, " ".join(result.error.split()), kept
            yield [*run.labels.values(), *about, *map(result.figures.get, figures), " | ".join(result.warnings)]


def _cell_rows(sweep: SweepPlan, results: Mapping[str, RunResult], figures: list[str]) -> Iterator[Row]:
    yield [*sweep.axes, COUNT_COLUMN, *(column for name in figures for column in (name, f"{name}.ci95"))]
    for labels, runs in groupby(sweep.runs, lambda run: run.labels):
        good = [result.figures for run in runs if (result := results.get(run.id)) and not result.error]
        # The seeds that sustained some rate would flatter a cell in which others did not.
        partly = sweep.figure == "capacity" and any(found[CAPACITY.key] is None for found in good)
        samples = ([] if partly else _sample(name, [found.get(name) for found in good]) for name in figures)
        yield [*labels.values(), len(good), *(part for sample in samples for part in mean_and_ci95(sample))]


def _sample(name: str, values: list[float | None]) -> list[float]:
    taken = Figure(name, name).in_runs([math.nan if value is None else value for value in values])
    return [value for value in taken if not math.isnan(value)]


def _csv(rows: Iterable[Row]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(value: str | float | None) -> str | float | None:
    return spreadsheet_safe(value) if isinstance(value, str) else value
