"""A comparison's folder, which names the folders of its sides."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from testbed.results.differences import Change, changes
from testbed.results.files import read_json
from testbed.results.printed import PrintedComparison, find_sides, is_printed, read_printed
from testbed.results.sides import Side, read_sides

MARKER = "comparison.json"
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
        (folder / MARKER).write_text(json.dumps(marker, indent=2) + "\n", encoding="utf-8")


def is_comparison(folder: Path) -> bool:
    return (folder / MARKER).exists() or is_printed(folder)


def read_comparison(folder: Path) -> StoredComparison | PrintedComparison:
    """One that has no marker and whose sides are gone is only what its report says."""
    if not (folder / MARKER).exists():
        sides = find_sides(printed := read_printed(folder), folder)
        return StoredComparison(sides, printed.tolerance) if sides else printed
    marker = read_json(folder / MARKER, _Marker, _FORMAT)
    folders = [Path(os.path.relpath((folder / side).resolve())) for side in marker["sides"]]
    return StoredComparison(read_sides(folders), marker["tolerance"])
