"""Files that outlive their writer: an append-only one of records, and one of counts."""

import mmap
from collections import Counter
from pathlib import Path

from msgspec import msgpack

from testbed_controllers.control.records import Record
from testbed_controllers.runtime.framing import frame, unframe

_DECODER = msgpack.Decoder(Record)
_PLACES = {name: place for place, name in enumerate(("messages", "bytes", "heartbeats", "packet_ins"))}


class Journal:
    def __init__(self, path: Path) -> None:
        # Unbuffered: a decision must be on record before any switch or peer can act on it.
        self._file = path.open("ab", buffering=0)

    def write(self, record: Record) -> None:
        self._file.write(frame(record))


class Follower:
    """Reads a journal while it is being written."""

    def __init__(self, path: Path) -> None:
        self._file, self._unread = path.open("rb", buffering=0), bytearray()

    def news(self) -> list[Record]:
        self._unread += self._file.readall()
        return list(map(_DECODER.decode, unframe(self._unread)))


def read_journal(path: Path) -> list[Record]:
    return list(map(_DECODER.decode, unframe(bytearray(path.read_bytes())))) if path.exists() else []


def mapped(path: Path, at_first: bytes) -> mmap.mmap:
    """A write costs no system call. Whoever opens the file next goes on from what was written."""
    with path.open("a+b", buffering=0) as file:
        if not file.tell():
            file.write(at_first)
        return mmap.mmap(file.fileno(), len(at_first))


class Tally:
    def __init__(self, path: Path) -> None:
        self._counts = memoryview(mapped(path, bytes(8 * len(_PLACES)))).cast("q")

    def __getitem__(self, name: str) -> int:
        return self._counts[_PLACES[name]]

    def __setitem__(self, name: str, count: int) -> None:
        self._counts[_PLACES[name]] = count

    def read(self) -> Counter[str]:
        return Counter({name: self[name] for name in _PLACES})
