"""How a reader of traffic learns which switches the names in its file stand for."""

from dataclasses import dataclass, field
from typing import Protocol


@dataclass
class Found:
    switches: dict[str, int] = field(default_factory=dict)
    causes: dict[str, str] = field(default_factory=dict)  # why each other name stands for none
    dropped: set[str] = field(default_factory=set)  # of those, the nodes that were not connected to the rest
    notes: list[str] = field(default_factory=list)


class SwitchFinder(Protocol):
    def find_all(self, names: list[str], origin: str, from_zero: bool = False) -> Found:
        """All of a file's names at once, since only together do they show whether they are ids, labels or numbers.

        `from_zero` is for a format that counts the switches so.
        """

    def in_order(self, count: int, origin: str) -> list[int | None]:
        """Those of a matrix that has no names; None for a node that was dropped."""
