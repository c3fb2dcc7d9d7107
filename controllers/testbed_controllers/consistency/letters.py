"""A protocol's own messages, which are any plain objects, sealed for their way to a peer."""

import pickle
import sys
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from types import ModuleType
from typing import Any

from msgspec import msgpack

from testbed_controllers.consistency.messages import Letter

_FRAME_BYTES = 4  # the length in front of every message


class Post:
    """A message is copied when it is sent, so simulated controllers share no more than real ones do."""

    def __init__(self) -> None:
        self.module: ModuleType | None = None  # this replica's own copy of the user's file

    def seal(self, now: float, message: object) -> Letter:
        self._offer_classes()
        try:
            return Letter(now, type(message).__name__, _size(now, message), pickle.dumps(message))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(f"a message must be plain data, of classes at the top of the file: {error}") from None

    def open(self, letter: Letter) -> Any:
        self._offer_classes()
        return pickle.loads(letter.content)

    def _offer_classes(self) -> None:
        """Pickle finds a class by its module's name, which all replicas' copies have."""
        if self.module:
            sys.modules[self.module.__name__] = self.module


def contents(message: object) -> dict[str, Any]:
    """Its attributes, by name. Empty for a number, a tuple and the like."""
    if is_dataclass(message):
        return {field.name: getattr(message, field.name, None) for field in fields(message)}
    slots = [name for kind in type(message).__mro__ for name in getattr(kind, "__slots__", ())]
    return {name: getattr(message, name) for name in slots if hasattr(message, name)} | getattr(message, "__dict__", {})


def _size(now: float, message: object) -> int:
    """As the parts' messages are encoded: a tag, the time and the values, in MessagePack. So the two compare."""
    values = list(contents(message).values()) or (message if isinstance(message, tuple) else [message])
    try:
        return _FRAME_BYTES + len(msgpack.encode([0, now, *values], enc_hook=_plain))
    except (OverflowError, RecursionError, TypeError):
        return _FRAME_BYTES + len(pickle.dumps(message))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, Iterable) else list(contents(value).values())
