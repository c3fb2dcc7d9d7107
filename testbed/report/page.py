"""What a report says, apart from its form. Every text is plain: each form escapes it in its own way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from testbed.report.vega.chart import Chart


class Cell(NamedTuple):
    text: str
    value: float | None = None  # unrounded, for exported tables
    tone: str = ""  # "good" or "bad"
    margin: float | None = None  # of its 95% confidence interval
    estimated: bool = False  # so its column is exported with one of margins, whether or not it has any


@dataclass(frozen=True)
class Table:
    name: str  # of its exported file
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    labels: int = 1  # how many of the first columns hold words; the others hold figures
    notes: int = 0  # how many of the last hold words too

    def has_words(self, column: int) -> bool:
        return column < self.labels or column >= len(self.header) - self.notes

    @property
    def cells(self) -> list[list[Cell]]:
        return [[cell if isinstance(cell, Cell) else Cell(cell) for cell in row] for row in self.rows]


@dataclass(frozen=True)
class Code:
    title: str
    text: str


@dataclass(frozen=True)
class Link:
    text: str
    path: str  # relative to the page


Block = str | Table | Chart | Code | Link


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


class Tile(NamedTuple):
    label: str
    value: str
    beside: str = ""


@dataclass(frozen=True)
class Page:
    """Its first screen is the answer, the tiles, any warnings, and the lead."""

    title: str
    subtitle: str
    answer: str
    warnings: Sequence[str]
    sections: Sequence[Section]
    tiles: Sequence[Tile] = ()
    lead: Block = ""  # the one chart that shows the answer, or why there is none
    more: str = ""  # the rest of the answer
    exported: Sequence[Table] = ()  # besides those that it shows

    @property
    def whole_answer(self) -> str:
        return f"{self.answer} {self.more}".strip()

    @property
    def blocks(self) -> Iterator[Block]:
        yield self.lead
        yield from (block for section in self.sections for block in section.blocks)
