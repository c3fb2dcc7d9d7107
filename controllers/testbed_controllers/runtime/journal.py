"""An append-only file of messages that outlives its writer."""

from pathlib import Path
from typing import Any

from msgspec import msgpack

from testbed_controllers.runtime.framing import frame, unframe


class Journal:
    def __init__(self, path: Path) -> None:
        # Unbuffered: a decision must be on record before any switch or peer can act on it.
        self._file = path.open("ab", buffering=0)

    def write(self, message: object) -> None:
        self._file.write(frame(message))


class Follower:
    """Reads a journal while it is being written."""

    def __init__(self, path: Path, message_type: Any) -> None:
        self._file, self._unread, self._decoder = (
            path.open("rb", buffering=0),
            bytearray(),
            msgpack.Decoder(message_type),
        )

    def news(self) -> list[Any]:
        self._unread += self._file.readall()
        return list(map(self._decoder.decode, unframe(self._unread)))


def read_journal(path: Path, message_type: Any) -> list[Any]:
    if not path.exists():
        return []
    return list(map(msgpack.Decoder(message_type).decode, unframe(bytearray(path.read_bytes()))))
