"""Files that outlive their writer: an append-only one of messages, and one of counts."""

import mmap
from collections import Counter
from pathlib import Path
from typing import Any

from msgspec import msgpack

from testbed_controllers.runtime.framing import frame, unframe

_PLACES = {name: place for place, name in enumerate(("messages", "bytes", "heartbeats", "packet_ins"))}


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


class Tally:
    """The file is mapped, so counting costs no system call. Whoever opens it next goes on from the same counts."""

    def __init__(self, path: Path) -> None:
        with path.open("a+b") as file:
            file.truncate(8 * len(_PLACES))
            self._counts = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")

    def __getitem__(self, name: str) -> int:
        return self._counts[_PLACES[name]]

    def __setitem__(self, name: str, count: int) -> None:
        self._counts[_PLACES[name]] = count

    def read(self) -> Counter[str]:
        return Counter({name: self[name] for name in _PLACES})


def read_journal(path: Path, message_type: Any) -> list[Any]:
    if not path.exists():
        return []
    return list(map(msgpack.Decoder(message_type).decode, unframe(bytearray(path.read_bytes()))))
