"""A long run's updates, in a temporary file: as objects they would be most of its memory."""

import tempfile
import weakref
from collections.abc import Iterator
from itertools import chain
from typing import IO

from msgspec import msgpack

from testbed.errors import TestbedError
from testbed_controllers.routing.records import Applied

BATCH = 2000
_MOST_HELD = 75 * BATCH  # about 70 MB. Up to this, packing would cost time and save little.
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
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(self._ends[-1])
            for start in range(0, len(self._latest), BATCH):
                self._file.write(msgpack.encode(self._latest[start : start + BATCH]))
                self._ends.append(self._file.tell())
            self._file.flush()
        except OSError as error:
            raise TestbedError(
                f"cannot keep the run's history in the temporary folder: {error.strerror}; set TMPDIR to another"
            ) from None
        self._latest = []

    def _read(self, start: int, end: int) -> list[Applied]:
        assert self._file
        self._file.seek(start)
        return _decode(self._file.read(end - start))
