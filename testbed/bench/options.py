"""How a bench is to be played."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    tests: frozenset[str]
    trials: int
    duration_s: float
    most: int  # sessions, or entries
    patience_s: float = 60  # for a stream to come back after a failure
