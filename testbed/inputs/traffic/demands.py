"""How much each pair of switches sends: a traffic matrix, a list of demands, or SNDlib's and TOTEM's files."""

import re
from collections.abc import Iterator
from math import isqrt
from pathlib import Path
from typing import NamedTuple

from testbed.inputs.cells import Matrix, Row, find_matrix, is_number, is_whole, trimmed
from testbed.inputs.hints import Hints
from testbed.inputs.limits import MAX_DEMANDS, MAX_TRACE_MB
from testbed.inputs.networks.sketch import Sketch
from testbed.inputs.networks.sndlib import read_sndlib
from testbed.inputs.networks.trees import parse_xml
from testbed.inputs.problems import MAX_SHOWN, Problem, ScenarioError, refusal
from testbed.inputs.spelling import spelled
from testbed.inputs.table import Table
from testbed.inputs.text import Text, read_text
from testbed.inputs.traffic.names import SwitchFinder
from testbed.inputs.units import BANDWIDTH, read_number, split_quantity
from testbed.wording import counted, some_of

_REPETITA = re.compile(r"\s*+DEMANDS *+([0-9]{0,9})\s++label +src +dest\b")
_RECEIVERS_FIRST = re.compile(r"(?i)(?:dst|dest\w*|to|target)(?:\W|$)")
_AMOUNT = re.compile(r"(?i)demand|amount|volume|traffic|bandwidth|bw|rate|value|weight|bytes|bps|bit")


class _Demand(NamedTuple):
    place: str
    src: str
    dst: str
    amount: float


class Demands(NamedTuple):
    pairs: tuple[tuple[int, int, float], ...]  # source, destination and amount
    directed: bool  # or else the format does not say
    notes: tuple[str, ...]


def read_demands(path: Path, hints: Hints, switches: SwitchFinder) -> Demands:
    """Only their proportions count, so they need no unit."""
    text = read_text(path, MAX_TRACE_MB).after(hints.skip_lines or 0)
    notes, start, directed = list(text.notes), text.content[:100_000], True
    if re.search(r"(?i)<IntraTM\b", start):
        demands = list(_from_totem(text))
    elif start.lstrip().startswith("<") or re.search(r"(?im)^[ \t]*(\?SNDlib|DEMANDS[ \t]*\()", start):
        demands, directed = list(_from_sndlib(text)), False
    else:
        demands = _from_table(Table(text, hints), switches, notes)
    names = list(dict.fromkeys(name for demand in demands for name in demand[1:3]))
    found = switches.find_all(names, str(path), from_zero=bool(_REPETITA.match(start)))
    unknown = found.causes.keys() - found.dropped
    problems = {
        name: Problem((), found.causes[name], d.place) for d in demands[::-1] for name in d[1:3] if name in unknown
    }
    if problems:
        raise ScenarioError(*list(problems.values())[::-1][: MAX_SHOWN + 1])
    given = [(found.switches.get(src), found.switches.get(dst), amount) for _, src, dst, amount in demands if amount]
    pairs = tuple((a, b, amount) for a, b, amount in given if a is not None and b is not None and a != b)
    if not pairs:
        raise refusal(path, "it has no demand between two switches")
    if left_out := len(given) - len(pairs):
        notes.append(f"left out {counted(left_out, 'demand')} within one switch, or of a node that was dropped")
    return Demands(pairs, directed, (*notes, *found.notes))


def _from_sndlib(text: Text) -> Iterator[_Demand]:
    read_sndlib(text, sketch := Sketch(str(text.path)))
    if sketch.problems:
        raise ScenarioError(*sketch.problems)
    return (_Demand(pair.place, str(pair.a), str(pair.b), amount) for pair, amount in sketch.demands)


def _from_totem(text: Text) -> Iterator[_Demand]:
    for source in parse_xml(text).all("src"):
        for target in source.all("dst"):
            place, ends = text.place(target.line), (end.attributes.get("id", "") for end in (source, target))
            yield _Demand(place, next(ends), next(ends), _amount(target.text, place, None))


def _from_table(table: Table, switches: SwitchFinder, notes: list[str]) -> list[_Demand]:
    if (
        sum(map(table.text.content.count, ",;\t|")) > 5 * MAX_DEMANDS
        or len(table.text.content.split()) > 5 * MAX_DEMANDS
    ):
        raise refusal(table.text.path, f"it passes the limit of {MAX_DEMANDS} demands")
    rows = list(table.all_rows())
    if (
        len(rows) == 1 and (size := isqrt(len(cells := rows[0][1]))) ** 2 == len(cells) > 3
    ):  # row after row, on one line
        rows = [(rows[0][0], cells[at : at + size]) for at in range(0, len(cells), size)]
    matrix = None if "src" in table.hints.columns else find_matrix(rows)
    if matrix and (matrix.is_certain or (not table.header and _is_no_list(matrix))):
        demands = list(_from_matrix(matrix, table, switches, notes))
    else:
        demands = list(_from_list(table, trimmed(table.rows()), notes))
    if len(demands) > MAX_DEMANDS:
        raise refusal(table.text.path, f"it passes the limit of {MAX_DEMANDS} demands")
    return demands


def _is_no_list(matrix: Matrix) -> bool:
    """Three columns of numbers could be demands, and so could four that begin with an id."""
    firsts = [cells[0] for _, cells in matrix.rows]
    if (matrix.row_names and not is_whole(matrix.row_names[0])) or all(a != b for a, b, _ in matrix.entries):
        return True
    return len(firsts) != 3 and firsts not in (list("0123"), list("1234"))


def _from_matrix(matrix: Matrix, table: Table, switches: SwitchFinder, notes: list[str]) -> Iterator[_Demand]:
    down, across = matrix.row_names, matrix.column_names
    if down is None or across is None:
        ordered = switches.in_order(len(matrix.rows), str(table.text.path))
        down = across = ["" if switch is None else f"id:s{switch + 1}" for switch in ordered]
        notes.append(f"took the rows of {table.text.path.name} for the switches in their order, sending to the columns")
    if transposed := _RECEIVERS_FIRST.match(matrix.corner):
        notes.append(f"took the columns of {table.text.path.name} for the senders, as its corner says {matrix.corner}")
    for row, column, cell in matrix.entries:
        if all(name and not spelled(name, table.hints.ignored) for name in (down[row], across[column])):
            place = table.text.place(matrix.rows[row][0])
            src, dst = (across[column], down[row]) if transposed else (down[row], across[column])
            yield _Demand(place, src, dst, _amount(cell, place, table))


def _from_list(table: Table, rows: list[Row], notes: list[str]) -> Iterator[_Demand]:
    text, width = table.text, max((len(cells) for _, cells in rows), default=0)
    if table.ends is None and width != 3:
        cause = (
            "expected a square matrix, or rows of a source, a destination and an amount; name those as traffic.columns"
        )
        raise refusal(text.path, cause)
    ends = table.ends or (0, 1)
    headings = table.header or [str(number) for number in range(1, width + 1)]
    others = [h for at, h in enumerate(headings) if at not in ends and not spelled(h, table.hints.ignored)]
    for heading in (heading for heading in others if re.search("(?i)units?$", heading)):
        raise refusal(
            text.path,
            f"the column {heading!r} is not read; if it is the same throughout, list it in traffic.columns.ignore",
        )
    if named := table.hints.columns.get("bandwidth"):
        amounts = [heading for heading in others if spelled(heading, [named])]
    else:
        amounts = list(filter(_AMOUNT.search, others)) or [h for h in others if not re.search(r"(?i)id$|label", h)]
    if len(amounts) != 1 and (amounts or named):
        raise refusal(text.path, f"set traffic.columns.bandwidth to the column of the amounts: {some_of(others)}")
    if promised := _REPETITA.match(text.content):
        if promised[1] and int(promised[1]) != len(rows):
            raise refusal(text.path, f"it promises {promised[1]} demands, but {len(rows)} follow")
    elif unread := [heading for heading in others if heading not in amounts]:
        notes.append(f"columns of {text.path.name} not read: {some_of(unread)}")
    column = headings.index(amounts[0]) if amounts else None
    for line, cells in rows:
        if table.surplus(cells) or len(cells) <= max(*ends, column or 0):
            raise refusal(text.place(line), table.surplus(cells) or "the row is too short")
        amount = 1.0 if column is None else _amount(cells[column], text.place(line), table)
        yield _Demand(text.place(line), cells[ends[0]], cells[ends[1]], amount)


def _amount(cell: str, place: str, table: Table | None) -> float:
    if is_whole(cell):
        return float(cell)
    try:
        digits, unit = (split_quantity(cell) if is_number(cell) else None) or ("-1", "")
        point = (table and table.point_for(cell)) or (None if "," in digits else ".")
        if (amount := float(BANDWIDTH.parse(cell, "", point) if unit else read_number(digits, point))) >= 0:
            return amount
    except ValueError as error:
        raise refusal(place, str(error)) from None
    raise refusal(place, f"a demand is a number from 0, not {cell!r}")
