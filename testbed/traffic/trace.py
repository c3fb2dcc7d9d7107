"""Requests from a CSV file."""

import re
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache, partial
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from testbed.scenario.limits import MAX_TRACE_MB
from testbed.scenario.problems import MAX_SHOWN, Problem, ScenarioError, did_you_mean, refusal
from testbed.scenario.spelling import squashed
from testbed.scenario.table import Table, unit_in
from testbed.scenario.text import read_text
from testbed.scenario.units import BANDWIDTH, DURATION, bits_per_second, split_quantity
from testbed.topology.lookup import SwitchLookup
from testbed.topology.wording import some_of

_HEADINGS = {
    "at_s": (DURATION, ("time", "timestamp", "start", "starttime", "arrival", "arrivaltime", "at", "sent", "t")),
    "bps": (BANDWIDTH, ("bandwidth", "bw", "rate", "demand")),
    "lifetime_s": (DURATION, ("lifetime", "duration", "holdingtime")),
}
_FOR_EVER = ("", "inf", "infinity", "never", "forever")
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:[.,]\d{1,9})?)")
_LATEST_START_S = 60


@dataclass(frozen=True)
class Trace:
    columns: dict[str, Any]  # arrays, by the names of the fields of Requests that the file gives
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Column:
    index: int
    read: Callable[[str], float]


def read_trace(path: Path, lookup: SwitchLookup) -> Trace:
    table = Table(read_text(path, MAX_TRACE_MB))
    if not table.header:
        raise refusal(path, "no header names the columns src and dst, as in time_s,src,dst,bandwidth_mbps")
    columns, notes = _columns(table, lookup), list(table.text.notes)
    used = {column.index for column in columns.values()}
    if unread := [heading for index, heading in enumerate(table.header) if heading and index not in used]:
        notes.append(f"columns of {path.name} not read: {some_of(unread)}")
    values = _values(table, columns)
    if "at_s" in values:
        if (np.diff(values["at_s"]) < 0).any():
            notes.append(f"sorted the rows of {path.name} by time")
            order = values["at_s"].argsort(kind="stable")
            values = {name: column[order] for name, column in values.items()}
        if (first_s := values["at_s"][0]) > _LATEST_START_S:
            notes.append(f"counted the times of {path.name} from its first request, at {first_s:.15g} s")
            values["at_s"] = (values["at_s"] - first_s).round(6)
    return Trace(values, tuple(notes))


def _columns(table: Table, lookup: SwitchLookup) -> dict[str, _Column]:
    place, switch = table.text.place(table.header_line), lru_cache(maxsize=None)(lookup.find)
    columns = {"src": _Column(table.ends[0], switch), "dst": _Column(table.ends[1], switch)}
    others = {index: heading for index, heading in enumerate(table.header) if index not in table.ends}
    for name, (dimension, words) in _HEADINGS.items():
        for index, heading in list(others.items()):
            try:
                unit = unit_in(heading, words, dimension)
            except ValueError as error:
                raise refusal(place, f"{heading}: {error}") from None
            if unit is not None and name in columns:
                raise refusal(place, f"{table.header[columns[name].index]} and {heading} are the same column; keep one")
            if unit is not None:
                columns[name] = _Column(index, lru_cache(maxsize=4096)(partial(_figure, table, name, unit)))
                del others[index]
    # A column that was meant but not understood would be replaced by drawn values, unnoticed.
    for name, example in (("at_s", "time_s"), ("bps", "bandwidth_mbps"), ("lifetime_s", "lifetime_s")):
        for heading in () if name in columns else others.values():
            word = re.split(r"[\W_]", heading.lower())[0]
            if word in _HEADINGS[name][1] or did_you_mean(squashed(word), [example.partition("_")[0]], cutoff=0.8):
                raise refusal(place, f"the column {heading!r} is not understood; did you mean {example!r}?")
    return columns


def _figure(table: Table, name: str, unit: str, cell: str) -> float:
    if name == "lifetime_s" and cell.lower() in _FOR_EVER:
        return inf
    if name != "bps" and (clock := _CLOCK.fullmatch(cell)):
        figure = float(int(clock[1]) * 3600 + int(clock[2]) * 60 + Decimal(clock[3].replace(",", ".")))
    elif not unit and (parts := split_quantity(cell)) and not parts[1] and parts[0].strip("0.,"):
        raise ValueError(f"{cell} has no unit; put one in the heading, as in time_s or bandwidth_mbps")
    elif name == "bps":
        figure = bits_per_second(cell, unit, table.point_for(cell))
    else:
        figure = float(DURATION.parse(cell, unit, table.point_for(cell)))
    if name == "lifetime_s" and not figure:
        raise ValueError("must be above zero; leave it empty for a flow that lasts until evicted")
    return figure


def _values(table: Table, columns: dict[str, _Column]) -> dict[str, Any]:
    values, problems = {name: array("d") for name in columns}, []
    for line, cells in table.rows():
        causes, row = list(filter(None, [table.surplus(cells)])), {}
        for name, column in () if causes else columns.items():
            try:
                row[name] = column.read(cells[column.index] if column.index < len(cells) else "")
                values[name].append(row[name])
            except ValueError as error:
                causes.append(f"{table.header[column.index]}: {error}")
        if not causes and row["src"] == row["dst"]:
            causes.append(f"both ends are {cells[table.ends[0]]}, and a flow needs two switches")
        problems += [Problem((), cause, table.text.place(line)) for cause in causes]
        if len(problems) > MAX_SHOWN:
            break
    if problems:
        raise ScenarioError(*problems)
    if not values["src"]:
        raise refusal(table.text.path, "it has no requests below its header")
    return {name: np.array(column, float if name.endswith("_s") else np.int64) for name, column in values.items()}
