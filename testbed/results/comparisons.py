"""A comparison's folder, which names the folders of its sides."""

import html
import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from testbed.errors import InputError
from testbed.figures import LOST, OVERBOOKED, REJECTED, SETUP_P50, SETUP_P95, SETUP_P99, SUBOPTIMALITY, Figure
from testbed.results.differences import Change, changes
from testbed.results.files import read_json, reading
from testbed.results.folders import PRINTED_REPORT, PRINTED_SUBTITLE, Kind
from testbed.results.sides import Side, read_sides
from testbed.results.statistics import Interval, across

# The rows of the tables that release 0.1 printed.
PRINTED_FIGURES = (SETUP_P50, SETUP_P95, SETUP_P99, SUBOPTIMALITY, REJECTED, LOST, OVERBOOKED)
_TABLES = {"Figures": "figures", "Differences": "differences", "Settings that differ": "settings"}
_MARKER = Kind.COMPARISON.value
_FORMAT = 1


class _Marker(Struct):
    sides: Annotated[list[str], Meta(min_length=2)]
    tolerance: float


@dataclass(frozen=True)
class StoredComparison:
    sides: Sequence[Side]  # the first is the baseline
    tolerance: float

    @cached_property
    def changes(self) -> dict[Side, list[Change]]:
        return {side: changes(self.sides[0], side, self.tolerance) for side in self.sides[1:]}

    def write(self, folder: Path) -> None:
        sides = [Path(os.path.relpath(side.folder.resolve(), folder.resolve())).as_posix() for side in self.sides]
        marker = {"format": _FORMAT, "sides": sides, "tolerance": self.tolerance}
        (folder / _MARKER).write_text(json.dumps(marker, indent=2) + "\n", encoding="utf-8")


@dataclass(frozen=True)
class PrintedComparison:
    """As release 0.1 stored it: its report, which names its sides' folders and has their figures, rounded."""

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
        """For each side, each of PRINTED_FIGURES."""
        rows = [list(map(interval_in, cells)) for _, *cells in self.tables["figures"][1:]]
        return list(map(list, zip(*rows, strict=True)))

    @property
    def changes(self) -> list[tuple[str, Figure, Interval | None, str]]:
        """The side, the figure, its difference from the first side's, and the verdict."""
        rows = zip(self.tables.get("differences", [])[1:], PRINTED_FIGURES * (len(self.labels) - 1), strict=True)
        return [(side, figure, interval_in(change), verdict) for (side, _, change, verdict), figure in rows]


def read_comparison(folder: Path) -> StoredComparison | PrintedComparison:
    """One that has no marker and whose sides are gone is only what its report says."""
    if not (folder / _MARKER).exists():
        sides = _find_sides(printed := _read_printed(folder), folder)
        return StoredComparison(sides, printed.tolerance) if sides else printed
    marker = read_json(folder / _MARKER, _Marker, _FORMAT)
    folders = [Path(os.path.relpath((folder / side).resolve())) for side in marker["sides"]]
    return StoredComparison(read_sides(folders), marker["tolerance"])


def _read_printed(folder: Path) -> PrintedComparison:
    with reading(path := folder / PRINTED_REPORT):
        opening, *sections = path.read_text(encoding="utf-8-sig").split("\n## ")
        title, subtitle, answer, *warnings = map(_plain, filter(None, opening.splitlines()))
        parts = (section.partition("\n") for section in sections)
        tables = {_TABLES[name]: rows for name, _, text in parts if name in _TABLES and (rows := _rows(text))}
        named, tolerance = PRINTED_SUBTITLE.match(subtitle), re.search(r"lies beyond (\S+)% of the", "".join(sections))
        if not (named and tolerance and len(tables.get("figures", ())) == 1 + len(PRINTED_FIGURES)):
            raise ValueError("it does not have a comparison's tables")
        warnings = [warning.removeprefix("> **Warning:** ") for warning in warnings]
        found = PrintedComparison(title[2:], answer, warnings, named[1], float(tolerance[1]) / 100, tables)
        if not (found.figures and found.changes):  # which reads every figure
            raise ValueError("it compares nothing")
        return found


def interval_in(cell: str) -> Interval | None:
    value, _, margin = cell.replace(",", "").partition(" ± ")
    return None if value == "-" else Interval(float(value), float(margin) if margin else None)


def _find_sides(printed: PrintedComparison, folder: Path) -> list[Side] | None:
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
        estimates = [across(side.values(figure)) for figure in PRINTED_FIGURES]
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
