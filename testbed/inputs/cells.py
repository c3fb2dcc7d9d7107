"""What kind of thing a cell of a table is."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import dropwhile
from operator import not_
from typing import Literal

from testbed.inputs.units import BANDWIDTH, DURATION, LENGTH, Dimension, readings, split_quantity

Kind = Literal["whole", "figure", "mark", "name"]
Row = tuple[int, list[str]]  # its line, and its cells

_WHOLE = re.compile(r"[0-9]{1,18}")


def is_whole(cell: str) -> bool:
    return bool(_WHOLE.fullmatch(cell))


@lru_cache(maxsize=2**16)
def kind_of(cell: str) -> Kind:
    """A figure is any other number, or one with a unit. A mark is punctuation, or a piece of something in brackets."""
    if is_whole(cell):
        return "whole"
    if (parts := split_quantity(cell)) and readings(parts[0]) and (not parts[1] or dimension_of(cell)):
        return "figure"
    torn = any(cell.count(opening) != cell.count(closing) for opening, closing in ("()", "[]", "{}"))
    return "mark" if torn or (cell.isascii() and not re.search(r"[^\W_]", cell)) else "name"


def is_number(cell: str) -> bool:
    return kind_of(cell) in ("whole", "figure")


def dimension_of(cell: str) -> Dimension | None:
    """By its own unit."""
    _, unit = split_quantity(cell) or ("", "")
    try:
        return next((known for known in (BANDWIDTH, DURATION, LENGTH) if unit and known.size_of(unit)), None)
    except ValueError:  # bytes or bits
        return BANDWIDTH


def trimmed(rows: Iterable[Row]) -> list[Row]:
    """Without the empty cells that a spreadsheet adds to short rows."""
    return [(line, cells if cells[-1] else list(dropwhile(not_, cells[::-1]))[::-1]) for line, cells in rows]
