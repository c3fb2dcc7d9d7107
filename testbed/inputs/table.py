"""Tables as spreadsheets save them and as people type them."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice

from testbed.inputs.cells import Row, is_number, is_whole
from testbed.inputs.headings import ends_named, source_named
from testbed.inputs.hints import Hints
from testbed.inputs.problems import Problem, ScenarioError, refusal
from testbed.inputs.spelling import spelled, squashed
from testbed.inputs.text import Text
from testbed.inputs.units import read_number, readings, split_quantity

_DELIMITERS = "\t;,| "
_HEADER_WITHIN = 50  # rows
_COMMENT = re.compile(r"%|//|#(?![\w/]+[!?]$|N/[AD]$|NV$)")  # but not a spreadsheet's #DIV/0! or #N/A
_MAX_LINE = 100_000


class Table:
    """Each row joins two switches. The header is the first row that names both ends, or that has the headings which
    the scenario names. Rows above it are titles.
    """

    def __init__(self, text: Text, hints: Hints) -> None:
        self.text = text
        self.hints = hints  # once there is a header, with headings in place of column numbers
        self.header: list[str] = []  # a column with no heading has its number
        self.header_line = 0
        self.ends: tuple[int, int] | None = None  # their columns, where the header or the scenario gives them
        self._written_header: list[str] = []
        self._ends_named = source_named if hints.sources_only else ends_named
        wanted = {key: name for key, name in hints.columns.items() if not is_whole(name)}
        for self._delimiter in _DELIMITERS:
            if header := self._find_header(list(wanted.values())):
                self.take_as_header(header)
                return
        for key, name in wanted.items():
            cause = f"no row near the top of {text.path.name} has the heading {name!r}" + " and the others" * (
                len(wanted) > 1
            )
            raise ScenarioError(Problem((hints.section, "columns", key), cause))
        self._delimiter = max(_DELIMITERS, key=self._fitness)
        if "src" in hints.columns:
            self.ends = int(hints.columns["src"]) - 1, int(hints.columns.get("dst", hints.columns["src"])) - 1

    def take_as_header(self, row: Row) -> None:
        self.header_line, self._written_header = row
        self.header = header = [heading or str(number) for number, heading in enumerate(row[1], 1)]

        def heading(name: str) -> str:
            if is_whole(name) and name not in header and int(name) > len(header):
                raise refusal(
                    self.text.place(row[0]), f"{self.hints.section}.columns names column {name}, of {len(header)}"
                )
            return spelled(name, header) or (header[int(name) - 1] if is_whole(name) else name)

        columns = {key: heading(name) for key, name in self.hints.columns.items()}
        self.hints = replace(self.hints, columns=columns, ignored=tuple(map(heading, self.hints.ignored)))
        if "src" in columns:
            self.ends = header.index(columns["src"]), header.index(columns.get("dst", columns["src"]))
        else:
            self.ends = self._ends_named(header)

    def all_rows(self) -> Iterator[Row]:
        """With any titles and header."""
        return self._split(self._delimiter)

    def rows(self) -> Iterator[Row]:
        """Without empty rows, comments and repeats of the header."""
        for line, cells in self._split(self._delimiter):
            if line > self.header_line and cells != self._written_header:
                if self._delimiter == " " and len(cells) < len(self.header) and self._has_a_hole(line):
                    cause = (
                        "a cell seems to be left empty, which spaces cannot show; fill it, or part the cells by commas"
                    )
                    raise refusal(self.text.place(line), cause)
                yield line, cells

    def surplus(self, cells: list[str]) -> str | None:
        """What is wrong with a row that is longer than the header."""
        if self.header and any(cells[len(self.header) :]):
            return "the row has more cells than the header; quote any value that holds the separator"
        return None

    def point_for(self, cell: str) -> str | None:
        """The decimal mark to read a cell with. Only `1,500` and `1.500` need one; the other numbers tell it."""
        parts = split_quantity(cell) if "," in cell or "." in cell else None
        if parts is None or len(set(readings(parts[0]).values())) < 2:
            return None
        if self._point is None and self._delimiter == ";":
            read_number(parts[0])  # refuses it: where cells end in semicolons, a point may mark thousands
        return self._point

    @cached_property
    def _point(self) -> str | None:
        marks: set[str] = set()
        for _, cells in self.rows():
            for column, cell in enumerate(cells):
                parts = None if column in (self.ends or ()) else split_quantity(cell)
                if parts and re.search("[.,]", parts[0]) and len(found := readings(parts[0])) == 1:
                    marks.update(found)
        return marks.pop() if len(marks) == 1 else None

    def _has_a_hole(self, line: int) -> bool:
        """Whether the last cell of a short row stands under a later heading than its own."""
        header, row = (self._lines[number - 1].expandtabs().replace("#", " ") for number in (self.header_line, line))
        headings, cells = ([word.span() for word in re.finditer(r"\S+", text)] for text in (header, row))
        own = headings[len(cells) - 1 : len(cells)]
        return "  " in row.strip() and len(cells) < len(headings) and cells[-1][0] > own[0][1]

    @cached_property
    def _lines(self) -> list[str]:
        return self.text.content.split("\n")

    def _find_header(self, wanted: list[str]) -> Row | None:
        sample = list(self._sample(self._delimiter, comments=True))
        for line, cells in sample:
            headings = [cell.lstrip("#% ") for cell in cells[cells[0] in ("#", "%") and self._delimiter == " " :]]
            if wanted and all(spelled(name, headings) for name in wanted):
                return line, headings
            ends = None if wanted else self._ends_named(headings)
            if ends and not _is_prose(cells, self._delimiter, *ends) and not _is_a_link((line, headings), ends, sample):
                return line, headings
        return None

    def _fitness(self, delimiter: str) -> tuple[int, int]:
        """With no header to go by: how many rows it splits, then how cleanly."""
        rows = [cells for _, cells in self._sample(delimiter) if len(cells) > 1]
        return len(rows), -sum(
            cell.endswith((",", ";")) or ",+" in delimiter + cell[:1] for row in rows for cell in row
        )

    def _sample(self, delimiter: str, comments: bool = False) -> Iterator[Row]:
        """The first rows. With the wrong delimiter, quotes may not pair up, which is no fault of the file's."""
        with suppress(ScenarioError):
            yield from islice(self._split(delimiter, comments), _HEADER_WITHIN)

    def _split(self, delimiter: str, comments: bool = False) -> Iterator[Row]:
        lines = (match[0] + "\n" for match in re.finditer("(?m)^.*", self.text.content))
        if delimiter == " ":
            lines = (re.sub(r"(?<=\S)\s#\s.*", "", line.replace("\t", " ")).strip() + "\n" for line in lines)
        # Text holds no NUL, so a cell that takes in this last line began with a quotation mark that never closed.
        reader = csv.reader(chain(map(self._bounded, lines), ["\0"]), delimiter=delimiter, skipinitialspace=True)
        line = 1
        with suppress(csv.Error):  # such a cell can also pass the module's limit on size
            for raw in reader:
                cells = [cell.strip() for cell in raw]
                if raw == ["\0"]:
                    return
                if cells and cells[-1].endswith("\0"):
                    break
                skipped = cells and not comments and _COMMENT.match(cells[0])
                if any(cells) and not skipped and not (line == 1 and cells[0].lower().startswith("sep=")):
                    yield line, cells
                line = reader.line_num + 1
        raise refusal(self.text.place(line), "a quotation mark opens here and is never closed")

    def _bounded(self, line: str) -> str:
        if len(line) > _MAX_LINE:
            raise refusal(self.text.path, f"a line is longer than the limit of {_MAX_LINE} characters")
        return line


def _is_prose(cells: list[str], delimiter: str, first: int, second: int) -> bool:
    """A title or comment such as `# links from A to B`, whose words happen to include both ends."""
    if first == second:  # a flow's source alone, as in `Requests from Monday`
        return delimiter == " " and cells[first].lower() == "from" and 0 < first < len(cells) - 1
    return delimiter == " " and (abs(first - second) > 1 or (cells[0][0] in "#%" and min(first, second) > 1))


def _is_a_link(row: Row, ends: tuple[int, int], sample: list[Row]) -> bool:
    """A row such as `node1 node2` or `source target`, among other rows that name such switches."""
    line, cells = row
    others = [(at, other) for at, other in sample if at != line and other != cells and not _COMMENT.match(other[0])]
    below = next((other for at, other in others if at > line), [])
    names = [squashed(cells[end]) for end in ends]
    if names[0][:-1] == names[1][:-1]:
        alike = re.compile(re.escape(names[0][:-1]) + r"(\d+|[a-z])")
    elif any(map(is_number, cells)) or any(at < line and len(other) == len(cells) for at, other in others):
        alike = re.compile("|".join(map(re.escape, names)))
    else:
        return False
    found = any(alike.fullmatch(squashed(cell)) for _, other in others for cell in other)
    return found and not _heads_numbers(cells, below)


def _heads_numbers(cells: list[str], below: list[str]) -> bool:
    return any(not is_number(cell) and is_number(under) for cell, under in zip(cells, below, strict=False))
