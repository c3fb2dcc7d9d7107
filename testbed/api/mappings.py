"""Python's values, as the text of a scenario or a sweep."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from testbed.api.classes import file_of
from testbed.errors import InputError
from testbed.inputs.text import Text
from testbed.scenario.bundled import find_scenario
from testbed.scenario.schema import Scenario


def as_text(keys: Mapping[str, Any], name: str) -> Text:
    """As if it were a file of that name in the working folder."""
    return Text(Path(name), _json(keys), has_lines=False)


def as_assignments(overrides: Mapping[str, Any] | None) -> list[str]:
    return [f"{key}={_json(value)}" for key, value in (overrides or {}).items()]


def with_named_axes(sweep: Mapping[str, Any]) -> Mapping[str, Any]:
    """A class on an axis is labelled by its name, and not by its file. The base may be a bundled scenario."""

    def named(key: str, values: Any) -> Any:
        if not isinstance(values, list | tuple) or not any(isinstance(value, type) for value in values):
            return values
        variants = {value.__name__ if isinstance(value, type) else str(value): {key: value} for value in values}
        if len(variants) < len(values):
            raise InputError(f"axes.{key}: two of its values have the same name")
        return variants

    changed = {"base": find_scenario(Path(base))} if isinstance(base := sweep.get("base"), str) else {}
    if not isinstance(axes := sweep.get("axes"), Mapping):
        return {**sweep, **changed}
    return {**sweep, **changed, "axes": {key: named(key, values) for key, values in axes.items()}}


def _json(value: Any) -> str:
    return json.dumps(_plain(value), default=str, ensure_ascii=False)


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return _plain(value.model_dump(by_alias=True, exclude_none=True))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return list(map(_plain, value))
    return f"{file_of(value)}:{value.__name__}" if isinstance(value, type) else value
