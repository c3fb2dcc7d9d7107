"""How a bench is to be played."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    tests: frozenset[str]
    trials: int
    duration_s: float
    most: int  # sessions, or entries
