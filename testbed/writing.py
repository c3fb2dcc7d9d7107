"""A full disk or a read-only folder, as a message."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from testbed.errors import TestbedError


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TestbedError(f"cannot write to {place}: {error.strerror}") from None
