"""A long run's updates, in a temporary file: as objects they would be most of its memory."""

import tempfile
import weakref
from collections.abc import Iterator
from itertools import chain
from typing import IO

from msgspec import msgpack

from testbed.writing import in_tmpdir
from testbed_controllers.control.records import Applied

BATCH = 2000
_MOST_HELD = 75 * BATCH  # about 70 MB. Up to this, packing would cost time and save little.
_WHAT = "the run's history"
_decode = msgpack.Decoder(list[Applied]).decode


class Spool:
    """Like a list that can only be appended to and gone through. A short one never leaves memory."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._ends = [0]  # of each batch in the file
        self._latest: list[Applied] = []

    def __len__(self) -> int:
        return (len(self._ends) - 1) * BATCH + len(self._latest)

    def __iter__(self) -> Iterator[Applied]:
        return chain(chain.from_iterable(map(self._read, self._ends, self._ends[1:])), self._latest)

    def append(self, applied: Applied) -> None:
        self._latest.append(applied)
        if len(self._latest) == (BATCH if self._file else _MOST_HELD):
            self._write()

    def _write(self) -> None:
        with in_tmpdir(_WHAT) as folder:
            if self._file is None:
                # Unbuffered, or closing it would try again to write what did not fit.
                self._file = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(self._ends[-1])
            for start in range(0, len(self._latest), BATCH):
                unwritten = msgpack.encode(self._latest[start : start + BATCH])
                while unwritten:
                    unwritten = unwritten[self._file.write(unwritten) :]
                self._ends.append(self._file.tell())
        self._latest = []

    def _read(self, start: int, end: int) -> list[Applied]:
        assert self._file
        with in_tmpdir(_WHAT):
            self._file.seek(start)
            return _decode(self._file.read(end - start))
