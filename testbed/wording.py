"""Counts and lists of names, in words."""

import re
from collections.abc import Sequence
from typing import Any

_NAMED = 5


def printable(text: str) -> str:
    """Without the control characters that XML forbids and terminals obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def on_one_line(value: Any) -> str:
    """A YAML value, as it was written."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {on_one_line(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(on_one_line, value))}]"
    return "default" if value is None else str(value)


def some_of(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + (", ..." if len(names) > _NAMED else "")
