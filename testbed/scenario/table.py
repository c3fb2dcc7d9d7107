"""Tables as spreadsheets save them and as people type them."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice

from testbed.scenario.problems import ScenarioError, refusal
from testbed.scenario.spelling import squashed
from testbed.scenario.text import Text
from testbed.scenario.units import Dimension, read_number, readings, split_quantity

_DELIMITERS = "\t;,| "
_HEADER_WITHIN = 50  # rows
_COMMENT = re.compile(r"%|//|#(?![\w/]+[!?]$|N/[AD]$|NV$)")  # but not a spreadsheet's #DIV/0! or #N/A
_MAX_LINE = 100_000
_ENDS = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("source", "dst"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "destination"),
    ("src", "target"),
    ("from", "to"),
    ("origin", "destination"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("switch1", "switch2"),
    ("switcha", "switchb"),
]

Row = tuple[int, list[str]]  # its line, and its cells


def unit_in(heading: str, names: Iterable[str], dimension: Dimension) -> str | None:
    """The unit of a heading such as `delay_ms` or `Delay (ms)`; empty if it has none; None if it is another's."""
    for name in names:
        pattern = r"[\s_-]*".join(name) + r"[\s_,/(\[-]*(?:in[\s_]+)?(.*?)[\s)\]]*"
        match = re.fullmatch(pattern, unicodedata.normalize("NFKC", heading).strip()[:100], re.IGNORECASE)
        if match and (not match[1] or dimension.size_of(match[1])):
            return match[1]
    return None


class Table:
    """Each row joins two switches. The header is the first row that names both ends; rows above it are titles."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.header: list[str] = []
        self.header_line = 0
        self.ends = (0, 1)  # their columns
        for delimiter in _DELIMITERS:
            for line, cells in self._sample(delimiter, comments=True):
                headings = [cell.lstrip("#% ") for cell in cells[cells[0] in ("#", "%") and delimiter == " " :]]
                words = [squashed(heading) for heading in headings]
                for a, b in _ENDS:
                    if a in words and b in words and not _is_prose(cells, delimiter, words.index(a), words.index(b)):
                        self._delimiter, self.header, self.header_line = delimiter, headings, line
                        self.ends = words.index(a), words.index(b)
                        return
        self._delimiter = max(_DELIMITERS, key=self._fitness)

    def take_as_header(self, row: Row) -> None:
        """Its first two columns are the ends, whatever it calls them."""
        self.header_line, self.header = row

    def rows(self) -> Iterator[Row]:
        """Without empty rows, comments and repeats of the header."""
        for line, cells in self._split(self._delimiter):
            if line > self.header_line and cells != self.header:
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
                parts = None if column in self.ends else split_quantity(cell)
                if parts and re.search("[.,]", parts[0]) and len(found := readings(parts[0])) == 1:
                    marks.update(found)
        return marks.pop() if len(marks) == 1 else None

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
    return delimiter == " " and (abs(first - second) > 1 or (cells[0][0] in "#%" and min(first, second) > 1))
