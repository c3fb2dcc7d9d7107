"""What the two ends of a remote run say to each other: JSON lines, and files as a line followed by their bytes.

    server: GREETING and its version
    client: the scenario's files, Order
    client: Poll, and server: PollReply   (repeated, so each end notices when the other falls silent)
    server: the run folder's files, Result

Neither end trusts the other: a file can only be a new, plain file inside the folder that it is received into.
"""

import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec

from testbed.scoring.design import Design

# Every release must greet alike, or it cannot name a mismatch.
GREETING = b"sdn-testbed remote "
SILENCE_S = 60
_CHUNK = 1 << 16
_LONGEST_LINE = 1 << 20
_Count = Annotated[int, msgspec.Meta(ge=0, le=2**53)]


class Order(msgspec.Struct, tag=True):
    engine: Literal["emulate", "simulate"]
    oracle: bool
    turn: Design | None = None  # play the scenario of each folder that was sent as an arm, in place of one experiment


class Poll(msgspec.Struct, tag=True):
    stop: bool


class PollReply(msgspec.Struct, tag="Status"):
    stages: dict[str, tuple[_Count, _Count]]
    finished: bool


class Result(msgspec.Struct, tag=True):
    exit_code: Literal[0, 1, 2]
    error: str = ""


class File(msgspec.Struct, tag=True):
    name: str
    size: _Count


M = TypeVar("M", bound=Order | Poll | PollReply | Result)


class ProtocolError(Exception):
    """The other end broke the protocol."""


class MessageStream:
    """`read` returns some bytes, or none at the end; `write` writes all. Reading past the end raises EOFError."""

    def __init__(self, read: Callable[[int], bytes], write: Callable[[bytes], object]) -> None:
        self._read, self._write, self._buffer = read, write, b""

    def send(self, message: Order | Poll | PollReply | Result | File) -> None:
        self._write(msgspec.json.encode(message) + b"\n")

    def send_files(self, folder: Path) -> None:
        """summary.json goes last, so that here too a folder that has one is whole."""
        paths = [path for path in folder.rglob("*") if path.is_file() and not path.is_symlink()]
        for path in sorted(paths, key=lambda path: (path.name == "summary.json", -len(path.parts), path)):
            left = path.stat().st_size
            self.send(File(path.relative_to(folder).as_posix(), left))
            with path.open("rb") as file:
                while chunk := file.read(min(left, _CHUNK)):
                    self._write(chunk)
                    left -= len(chunk)

    def receive(self, kind: type[M], files_into: Path | None = None) -> M:
        """The next message, after any files that precede it."""
        while True:
            try:
                message = msgspec.json.decode(self.line(), type=Order | Poll | PollReply | Result | File)
            except (msgspec.DecodeError, UnicodeDecodeError) as error:
                raise ProtocolError(f"an unreadable message ({error})") from None
            if isinstance(message, kind):
                return message
            if not isinstance(message, File) or files_into is None:
                raise ProtocolError(f"{type(message).__name__} in place of {kind.__name__}")
            self._receive_file(message, files_into)

    def line(self) -> bytes:
        while b"\n" not in self._buffer:
            if len(self._buffer) > _LONGEST_LINE:
                raise ProtocolError("an endless line")
            self._fill()
        line, _, self._buffer = self._buffer.partition(b"\n")
        return line

    def _fill(self) -> None:
        if not (data := self._read(_CHUNK)):
            raise EOFError
        self._buffer += data

    def _receive_file(self, sent: File, folder: Path) -> None:
        path = folder / sent.name
        if "\0" in sent.name or {"", ".", ".."} & set(re.split(r"[/\\]", sent.name)) or not path.is_relative_to(folder):
            raise ProtocolError(f"a file outside the folder, {sent.name!r}")
        if path.exists():
            raise ProtocolError(f"{sent.name!r} twice")
        if sent.size > shutil.disk_usage(folder).free:
            raise ProtocolError(f"{sent.name!r} of {sent.size} bytes, for which {folder} has no room")
        path.parent.mkdir(parents=True, exist_ok=True)
        left = sent.size
        try:
            with path.open("xb") as file:
                while left:
                    if not self._buffer:
                        self._fill()
                    chunk, self._buffer = self._buffer[:left], self._buffer[left:]
                    left -= file.write(chunk)
        finally:
            if left:
                path.unlink(missing_ok=True)  # half a table would pass for a whole one
