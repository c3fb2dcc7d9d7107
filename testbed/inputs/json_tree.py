"""JSON, within the limits. Every number but a whole one stays text, as in the other formats."""

import json
from collections import Counter
from typing import Any

from testbed.inputs.limits import MAX_DEPTH, MAX_ITEMS
from testbed.inputs.problems import refusal
from testbed.inputs.text import Text

_TOO_DEEP = f"it is nested deeper than the limit of {MAX_DEPTH}"


def parse_json(text: Text) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            twice, _ = Counter(key for key, _ in pairs).most_common(1)[0]
            raise refusal(text.path, f"an object has the key {twice!r} twice")
        return found

    if sum(map(text.content.count, ",[{")) > MAX_ITEMS:
        raise refusal(text.path, f"it passes the limit of {MAX_ITEMS} JSON values")
    try:
        data = json.loads(
            text.content, object_pairs_hook=mapping, parse_int=_whole, parse_float=str, parse_constant=str
        )
    except json.JSONDecodeError as error:
        raise refusal(text.place(error.lineno), f"not valid JSON: {error.msg}") from None
    except RecursionError:
        raise refusal(text.path, _TOO_DEEP) from None
    level = [data]
    for _ in range(MAX_DEPTH):
        level = [item for value in level if isinstance(value, dict | list) for item in _items(value)]
    if level:
        raise refusal(text.path, _TOO_DEEP)
    return data


def objects_in(data: dict[str, Any], key: str, origin: object) -> list[tuple[str, dict[str, Any]]]:
    """Those of the list under a key, each with its place."""
    found = data.get(key) or []
    if not isinstance(found, list):
        raise refusal(f"{origin}: {key}", "expected a list")
    for index, item in enumerate(found):
        if not isinstance(item, dict):
            raise refusal(f"{origin}: {key}[{index}]", f"expected keys and values, not {item!r}")
    return [(f"{origin}: {key}[{index}]", item) for index, item in enumerate(found)]


def _whole(digits: str) -> int | str:
    return int(digits) if len(digits) < 20 else digits


def _items(value: dict[str, Any] | list[Any]) -> Any:
    return value.values() if isinstance(value, dict) else value
