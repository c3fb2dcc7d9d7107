"""One breach of an invariant."""

from typing import NamedTuple


class Violation(NamedTuple):
    text: str
    at_s: float | None = None  # None for what is wrong at the end
    controller: int | None = None  # whose decision or view it was
