"""Matches words whatever their letter case and spacing."""

import re
import unicodedata
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def squashed(word: object) -> str:
    """For the product's own words: `Leaf-Spine`, `leaf spine` and `leaf_spine` are one."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", str(word))).casefold()


def spelled(word: object, choices: Iterable[T]) -> T | None:
    """The choice that this word spells."""
    alike = [choice for choice in choices if squashed(choice) == squashed(word)]
    return next((choice for choice in alike if choice == word), alike[0] if alike else None)


def folded(name: str) -> str:
    """For users' names, in which a hyphen or a space can matter."""
    return unicodedata.normalize("NFC", " ".join(name.split()).casefold())
