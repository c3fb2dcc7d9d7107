"""Requests from a table with one on each row."""

from array import array
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from testbed.inputs.hints import Hints
from testbed.inputs.limits import MAX_TRACE_MB
from testbed.inputs.problems import MAX_SHOWN, Problem, ScenarioError, refusal
from testbed.inputs.table import Table
from testbed.inputs.text import read_text
from testbed.inputs.traffic.names import Found, SwitchFinder
from testbed.inputs.traffic.trace_columns import Columns, unwrapped
from testbed.wording import counted

_LATEST_START_S = 60


@dataclass(frozen=True)
class Trace:
    columns: dict[str, Any]  # arrays, by the names of the fields of Requests that the file gives
    notes: tuple[str, ...]
    is_a_run: bool  # the requests.csv of a run


def read_trace(path: Path, hints: Hints, switches: SwitchFinder, past_midnight: bool | None) -> Trace:
    table = Table(read_text(path, MAX_TRACE_MB).after(hints.skip_lines or 0), hints)
    if table.ends is None:
        wanted = (
            "column src; name it, or number it"
            if hints.sources_only
            else "columns src and dst; name them, or number them"
        )
        raise refusal(path, f"no header names the {wanted}, as traffic.columns")
    columns = Columns(table, table.ends)
    notes, values = [*table.text.notes, *columns.notes], _values(table, columns)
    if "gap" in values:
        values["time"] = values["gap"].cumsum().round(9)
    notes += _find_switches(values, columns, switches, table)
    if "time" in values:
        notes += _settle_times(values, columns, past_midnight, path)
    names = {"src": "src", "dst": "dst", "time": "at_s", "bandwidth": "bps", "lifetime": "lifetime_s"}
    return Trace({names[key]: values[key] for key in names if key in values}, tuple(notes), columns.is_a_run)


def _values(table: Table, columns: Columns) -> dict[str, Any]:
    values, problems = {key: array("d") for key in ("line", *columns.readers)}, []
    for line, cells in table.rows():
        causes = list(filter(None, [table.surplus(cells)]))
        cells += [""] * (columns.width - len(cells))
        for key, (heading, read) in () if causes else columns.readers.items():
            try:
                values[key].append(read(cells))
            except ValueError as error:
                causes.append(f"{heading}: {error}")
        values["line"].append(line)
        problems += [Problem((), cause, table.text.place(line)) for cause in causes]
        if len(problems) > MAX_SHOWN:
            break
    if problems:
        raise ScenarioError(*problems)
    if not values["line"]:
        raise refusal(table.text.path, "it has no requests below its header")
    whole = ("line", "src", "dst", "bandwidth")
    return {key: np.array(column, np.int64 if key in whole else float) for key, column in values.items()}


def _find_switches(values: dict[str, Any], columns: Columns, switches: SwitchFinder, table: Table) -> list[str]:
    """Turns the numbers of the names into those of their switches."""
    found, names = Found(), list[str]()
    for names in columns.spellings():
        if not (found := switches.find_all(names, str(table.text.path))).causes:
            break
    known = np.array([found.switches.get(name, -1) for name in names])
    src, dst, problems = values["src"], values["dst"], []
    paired = not table.hints.sources_only
    for row in ((known[src] < 0) | (known[dst] < 0) | ((src == dst) & paired)).nonzero()[0][: MAX_SHOWN + 1]:
        ends = {columns.readers[end][0]: names[values[end][row]] for end in ("src", "dst")}
        causes = [f"{heading}: {found.causes[name]}" for heading, name in ends.items() if name in found.causes]
        for cause in causes or [f"both ends are {names[src[row]]}, and a flow needs two switches"]:
            problems.append(Problem((), cause, table.text.place(values["line"][row])))
    if problems:
        raise ScenarioError(*problems)
    values |= {"src": known[src], "dst": known[dst]}
    if not paired:
        del values["dst"]
        return found.notes
    if local := int((kept := values["src"] != values["dst"]).size - kept.sum()):
        if not kept.any():
            raise refusal(table.text.path, "both ends of every request are at one switch, and a flow needs two")
        values |= {key: column[kept] for key, column in values.items()}
        found.notes.append(f"left out {counted(local, 'request')} whose ends are at one switch")
    return found.notes


def _settle_times(values: dict[str, Any], columns: Columns, past_midnight: bool | None, path: Path) -> list[str]:
    notes, given = [], values["time"]
    if "end" in values:
        lasts = values["end"] - given
        lasts[(lasts < -43_200) & ("time of day" in columns.forms)] += 86_400
        for row in (lasts <= 0).nonzero()[0][:1]:
            raise refusal(f"{path}:{values['line'][row]}", "the flow does not end after it starts")
        values["lifetime"] = lasts.round(6)
    values["time"] = unwrapped(given, columns.forms, past_midnight, path)
    if (values["time"] != given).any():
        notes.append(f"the times of {path.name} pass midnight")
    if (np.diff(values["time"]) < 0).any():
        notes.append(f"sorted the rows of {path.name} by time")
        order = values["time"].argsort(kind="stable")
        values |= {key: column[order] for key, column in values.items()}
    if not 0 <= (first_s := values["time"][0]) <= _LATEST_START_S:
        when = f", at {first_s:.15g} s" if columns.forms == {"number"} else ""
        notes.append(f"counted the times of {path.name} from its first request{when}")
        values["time"] = (values["time"] - first_s).round(6)
    return notes
