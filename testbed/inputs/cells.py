"""What kind of thing a cell of a table is, and whether the cells form a matrix."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import dropwhile, product
from operator import not_
from typing import Literal

from testbed.inputs.spelling import folded
from testbed.inputs.units import BANDWIDTH, DURATION, LENGTH, Dimension, readings, split_quantity

Kind = Literal["whole", "figure", "mark", "name"]
Row = tuple[int, list[str]]  # its line, and its cells
_WHOLE = re.compile(r"[0-9]{1,18}")
_TITLES = 4  # rows above it, at most
_EMPTY = frozenset(("", "-", "x", "inf", "infinity", "\N{INFINITY}", "nan", "na", "n/a", "none", "null", "."))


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


@dataclass(frozen=True)
class Matrix:
    """A row and a column for each switch."""

    rows: list[Row]  # of figures alone
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    is_certain: bool = False  # the same names stand above it and beside it
    corner: str = ""

    @cached_property
    def entries(self) -> list[tuple[int, int, str]]:
        """The row, column and text of each cell that is neither empty nor zero."""
        nothing = {cell for cell in set[str]().union(*(cells for _, cells in self.rows)) if _is_nothing(cell)}
        return [
            (row, column, cell)
            for row, (_, cells) in enumerate(self.rows)
            for column, cell in enumerate(cells)
            if cell not in nothing
        ]


def find_matrix(rows: list[Row]) -> Matrix | None:
    """It must reach to the end of the table. A list of links can have the same shape, which is for callers to judge."""
    widths, rows = [len(cells) for _, cells in rows], trimmed(rows)
    for find, start in product((_between_names, _square), range(min(len(rows) - 1, _TITLES + 1))):
        above, body = [cells for _, cells in rows[:start]], rows[start:]
        if find is _square and len(set(widths[start:])) > 1:
            continue
        matrix = find(above, body)
        titles = above[:-1] if matrix and above and (matrix.is_certain or matrix.column_names is above[-1]) else above
        if matrix and all(_is_title(cells, len(body)) for cells in titles) and _has_only_figures(matrix):
            return matrix
    return None


def _between_names(above: list[list[str]], body: list[Row]) -> Matrix | None:
    if not above:
        return None
    width, names = max(len(cells) for _, cells in body) - 1, [cells[0] for _, cells in body]
    has_corner = len(above[-1]) > width or not above[-1][0] or len(above[-1]) == len(body) + 1
    headings = above[-1][has_corner:]
    down, across = set(map(folded, names)), set(map(folded, headings))
    distinct = len(down) == len(names) and len(across) == len(headings) >= max(width, 2) and "" not in down | across
    if not distinct or (has_corner and is_number(above[-1][0])):
        return None
    if down != across and (2 * len(down & across) < len(across) or (not has_corner and is_number(headings[0]))):
        return None
    return Matrix([(line, cells[1:]) for line, cells in body], names, headings, True, above[-1][0] * has_corner)


def _square(above: list[list[str]], body: list[Row]) -> Matrix | None:
    """With names beside it, or above it, or with none."""
    size, width = len(body), max(len(cells) for _, cells in body)
    if width == size + 1 and _are_names(names := [cells[0] for _, cells in body]):
        return Matrix([(line, cells[1:]) for line, cells in body], names, names)
    if width != size:
        return None
    if (
        above
        and len(set(above[-1])) == len(above[-1]) == size
        and (_are_names(above[-1]) or all(map(is_whole, above[-1])))
    ):
        return Matrix(body, above[-1], above[-1])
    return Matrix(body)


def _are_names(cells: list[str]) -> bool:
    return all(cells) and len(set(map(folded, cells))) == len(cells) and not any(map(is_number, cells))


def _is_title(cells: list[str], size: int) -> bool:
    """Words, or the matrix's size."""
    return 2 * sum(map(is_number, cells)) < len(cells) or (cells[0] == str(size) and len(cells) < max(size, 2))


def _has_only_figures(matrix: Matrix) -> bool:
    cells = set[str]().union(*(cells for _, cells in matrix.rows))
    return any(cells) and all(cell.lower() in _EMPTY or is_number(cell) for cell in cells)


def _is_nothing(cell: str) -> bool:
    digits, _ = split_quantity(cell) or ("0", "")
    return not any(readings(digits).values())
