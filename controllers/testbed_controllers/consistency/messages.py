"""What replicas say to each other. Any message may be delayed, repeated, overtaken or lost."""

import pickle
import sys
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from types import ModuleType
from typing import Any, Generic, TypeAlias

from msgspec import Struct, msgpack

from testbed_controllers.consistency.levels import VersionedLevel
from testbed_controllers.consistency.versions import Op, Tokens, Update, Vector


class Header(Struct, frozen=True, array_like=True):
    """Every message says what its sender had applied, and when."""

    vector: Vector
    at: float


class Sync(Header, Generic[Op], frozen=True, tag=0):
    """The sender has stopped for a round. Here is what it did since the last."""

    updates: list[Update[Op]]
    round: int
    urgent: bool  # the receiver must join now, whatever credits it has left
    demand: float = 0.0
    again: bool = False  # the sender is still waiting for the receiver's Sync
    finished: bool = False  # an answer to that, from one who has left the round


class Digest(Header, frozen=True, tag=1):
    """Asks for every update that the sender's vector lacks, and perhaps for resource tokens."""

    exchange: int
    wants: Tokens = ()


class Delta(Header, Generic[Op], frozen=True, tag=2):
    """Updates that the receiver lacks. With none, it is an acknowledgement."""

    updates: list[Update[Op]]
    exchange: int = 0  # the Digest that it answers


class Announcement(Header, frozen=True, tag=3):
    """The paper's CL_MOD event: each fragment's level."""

    levels: list[VersionedLevel]


class Heartbeat(Struct, frozen=True, array_like=True, tag=4):
    """A sign of life, and no part of any protocol. It also repairs a lost Announcement."""

    at: float
    levels: list[VersionedLevel]


class Envelope(Struct, frozen=True, array_like=True, tag=6):
    """A message of a protocol's own, as against one of its parts'."""

    at: float
    kind: str  # the name of its class
    size: int  # what it counts for in a run's bytes
    content: bytes


class Handled(Header, frozen=True, tag=5):
    """The sender has dealt with an event that every replica heard."""

    event: int


Message: TypeAlias = Sync[Op] | Digest | Delta[Op] | Announcement | Handled
AnyMessage: TypeAlias = Message[Op] | Envelope | Heartbeat


_FRAME_BYTES = 4  # the length in front of every message


class Serializer:
    """Puts a protocol's own messages, which are any plain objects, into envelopes.

    A message is copied when it is sent, so simulated controllers share no more than real ones do.
    """

    def __init__(self) -> None:
        self.module: ModuleType | None = None  # this replica's own copy of the user's file

    def seal(self, now: float, message: object) -> Envelope:
        self._offer_classes()
        try:
            return Envelope(now, type(message).__name__, _size(now, message), pickle.dumps(message))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(f"a message must be plain data, of classes at the top of the file: {error}") from None

    def open(self, envelope: Envelope) -> Any:
        self._offer_classes()
        return pickle.loads(envelope.content)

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
