"""A user's class with its parameters, which are text until the class's signature says what they are."""

import inspect
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from msgspec import msgpack
from pydantic import PydanticUserError, TypeAdapter, ValidationError

from testbed.inputs.problems import Key, did_you_mean
from testbed.inputs.spelling import spelled
from testbed.inputs.units import DURATION, split_quantity
from testbed.plan.names import Names
from testbed.scenario.files import NamedClass
from testbed_controllers.consistency.user_protocol import LONGEST_LOAD_S, guarded, load_class
from testbed_controllers.plugins import Plugin

_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_ANY = inspect.Parameter("any", inspect.Parameter.KEYWORD_ONLY)


def plugin_of(
    named: object, given: Mapping[str, Any] | None, key: Key, names: Names, is_protocol: bool = False
) -> Plugin | None:
    """None unless a class is named. `key` is that of its parameters."""
    if not isinstance(named, NamedClass):
        if given:
            names.refuse(key, "parameters are for a class of your own, named as FILE.py:CLASS")
        return None
    plugin, values = Plugin(str(named.file), named.name), {}
    kind = guarded(plugin, load_class, LONGEST_LOAD_S)(plugin) if is_protocol else plugin.shared_class()
    declared = _parameters_of(kind)[is_protocol:]  # a protocol's first is its replica
    known = {parameter.name: parameter for parameter in declared if parameter.kind in _BY_NAME}
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared)
    seen = set()
    for word, text in (given or {}).items():
        name = word if word in known or takes_any else spelled(word, known)
        if name is None:
            hint = did_you_mean(word, known) or f"; it takes {', '.join(known) or 'none'}"
            names.refuse((*key, word), f"{named.name} has no such parameter{hint}")
        elif name in seen:
            names.refuse((*key, word), f"given twice, as another spelling of {name}")
        elif text is not None:
            seen.add(name)
            try:
                values[name] = _read(text, known.get(name, _ANY))
            except ValueError as error:
                names.refuse((*key, word), str(error))
    if missing := [name for name, one in known.items() if one.default is one.empty and name not in seen]:
        names.refuse(key, f"{named.name} needs {' and '.join(missing)}")
    return Plugin(plugin.file, plugin.name, values)


def _parameters_of(kind: type) -> list[inspect.Parameter]:
    for eval_str in (True, False):
        with suppress(Exception):  # an annotation may name what only a type checker imports
            return list(inspect.signature(kind, eval_str=eval_str).parameters.values())
    return []


def _read(text: Any, parameter: inspect.Parameter) -> Any:
    default, wanted = parameter.default, parameter.annotation
    if wanted is parameter.empty or isinstance(wanted, str):
        wanted = {bool: bool, str: str, int: int | float, float: float}.get(type(default), Any)
    if parameter.name.endswith(("_ms", "_us")) and isinstance(text, str) and _seconds(text) is not None:
        raise ValueError(f"a duration would be passed in seconds, against this name; give a number, not {text}")
    try:
        adapter: TypeAdapter[Any] = TypeAdapter(wanted)
    except PydanticUserError:
        adapter = TypeAdapter(Any)
    for reading in (_guessed(text), text):
        with suppress(ValidationError, TypeError, OverflowError):
            # As a controller's process will get it.
            return msgpack.decode(msgpack.encode(adapter.validate_python(reading)))
    words: dict[Any, str] = {bool: "true or false", int: "a whole number", str: "text"}
    words |= dict.fromkeys((float, int | float), "a number, or a duration such as 100ms")
    raise ValueError(f"expected {words.get(wanted) or inspect.formatannotation(wanted)}, not {text!r}")


def _guessed(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _guessed(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_guessed, value))
    if not isinstance(value, str):
        return value
    if value.lower() in ("true", "false"):
        return value.lower() == "true"
    for kind in (int, float):
        with suppress(ValueError, OverflowError):
            return value if math.isnan(number := kind(value)) else number
    return value if (seconds := _seconds(value)) is None else seconds


def _seconds(text: str) -> float | None:
    with suppress(ValueError):
        if (quantity := split_quantity(text)) and quantity[1]:
            return float(DURATION.parse(text))
    return None
