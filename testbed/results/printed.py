"""A comparison as release 0.1 stored it: its report, which names its sides' folders and has their figures, rounded."""

import html
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from testbed.errors import InputError
from testbed.figures import LOST, OVERBOOKED, REJECTED, SETUP_P50, SETUP_P95, SETUP_P99, SUBOPTIMALITY, Figure
from testbed.results.files import reading
from testbed.results.sides import Side, read_sides
from testbed.results.statistics import Interval, across

REPORT = "report.md"
FIGURES = (SETUP_P50, SETUP_P95, SETUP_P99, SUBOPTIMALITY, REJECTED, LOST, OVERBOOKED)  # the rows of its tables
_SUBTITLE = re.compile(r"^From the folders (.*); the first is the baseline$", re.MULTILINE)
_TABLES = {"Figures": "figures", "Differences": "differences", "Settings that differ": "settings"}


@dataclass(frozen=True)
class PrintedComparison:
    title: str
    answer: str
    warnings: list[str]
    folders: str  # as they were typed, with commas between them, and relative to a working folder that it does not name
    tolerance: float
    tables: dict[str, list[list[str]]]  # by their exported names, each with its header

    @property
    def caveat(self) -> str:
        return (
            f"These are the rounded figures, and the verdicts, that release 0.1 printed. To have them judged again, "
            f"put the runs that it compared ({self.folders}) beside its folder"
        )

    @property
    def labels(self) -> list[str]:
        return self.tables["figures"][0][1:]

    @property
    def figures(self) -> list[list[Interval | None]]:
        """For each side, each of FIGURES."""
        rows = [list(map(interval_in, cells)) for _, *cells in self.tables["figures"][1:]]
        return list(map(list, zip(*rows, strict=True)))

    @property
    def changes(self) -> list[tuple[str, Figure, Interval | None, str]]:
        """The side, the figure, its difference from the first side's, and the verdict."""
        rows = zip(self.tables.get("differences", [])[1:], FIGURES * (len(self.labels) - 1), strict=True)
        return [(side, figure, interval_in(change), verdict) for (side, _, change, verdict), figure in rows]


def is_printed(folder: Path) -> bool:
    """A later comparison has a marker as well, and a sweep's report has another subtitle."""
    with suppress(OSError, ValueError):
        return not (folder / "summary.json").exists() and bool(_SUBTITLE.search((folder / REPORT).read_text("utf-8")))
    return False


def read_printed(folder: Path) -> PrintedComparison:
    with reading(path := folder / REPORT):
        opening, *sections = path.read_text(encoding="utf-8-sig").split("\n## ")
        title, subtitle, answer, *warnings = map(_plain, filter(None, opening.splitlines()))
        parts = (section.partition("\n") for section in sections)
        tables = {_TABLES[name]: rows for name, _, text in parts if name in _TABLES and (rows := _rows(text))}
        named, tolerance = _SUBTITLE.match(subtitle), re.search(r"lies beyond (\S+)% of the", "".join(sections))
        if not (named and tolerance and len(tables.get("figures", ())) == 1 + len(FIGURES)):
            raise ValueError("it does not have a comparison's tables")
        warnings = [warning.removeprefix("> **Warning:** ") for warning in warnings]
        found = PrintedComparison(title[2:], answer, warnings, named[1], float(tolerance[1]) / 100, tables)
        if not (found.figures and found.changes):  # which reads every figure
            raise ValueError("it compares nothing")
        return found


def interval_in(cell: str) -> Interval | None:
    value, _, margin = cell.replace(",", "").partition(" ± ")
    return None if value == "-" else Interval(float(value), float(margin) if margin else None)


def find_sides(printed: PrintedComparison, folder: Path) -> list[Side] | None:
    """Its own, if all are still there. A folder of the right name may hold another run by now, as `latest` does."""
    bases, pieces, found = [*folder.absolute().parents, Path.cwd()], printed.folders.split(", "), list[Path]()
    name = ""
    for piece in pieces:  # a name may have a comma of its own
        name = f"{name}, {piece}" if name else piece
        places = _places(Path(name), bases) if len(found) < len(printed.labels) else iter(())
        if place := next((place for place in places if _holds_side(place, printed, len(found))), None):
            found.append(place)
            name = ""
    return read_sides([Path(os.path.relpath(place)) for place in found]) if len(found) == len(printed.labels) else None


def _places(typed: Path, bases: Sequence[Path]) -> Iterator[Path]:
    """Under each base: the whole path, and then less and less of its start, since folders are moved together."""
    for start in range(len(typed.parts)):
        for base in bases:
            place = base.joinpath(*typed.parts[start:])
            yield from sorted(place.parent.glob("[0-9]*"), reverse=True) if place.name == "latest" else ()
            yield place


def _holds_side(place: Path, printed: PrintedComparison, index: int) -> bool:
    try:
        (side,) = read_sides([place])
        estimates = [across(side.values(figure)) for figure in FIGURES]
        settings = side.runs[0].settings
    except (InputError, OSError):
        return False
    for estimate, shown in zip(estimates, printed.figures[index], strict=True):
        # It gave at least three significant digits, and two of a tiny figure.
        ours, theirs = (found.value if found else -1 for found in (estimate, shown))
        if not math.isclose(ours, theirs, rel_tol=0.005, abs_tol=5e-6):
            return False
    differing = printed.tables.get("settings", [])[1:]
    return all(settings[key].split() == values[index].split() for key, *values in differing if key in settings)


def _rows(text: str) -> list[list[str]]:
    lines = [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ")]
    if len(set(map(len, lines))) > 1:
        raise ValueError("a table's rows differ in length")
    return [list(map(_plain, cells)) for cells in (*lines[:1], *lines[2:])]


def _plain(markdown: str) -> str:
    return html.unescape(re.sub(r"\\(.)", r"\1", markdown))
