"""Temporary files, in the folder that the user chose. Python would pass over a full or missing one without a word."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from testbed.errors import TestbedError


def tmpdir_notes() -> list[str]:
    given = os.environ.get("TMPDIR")
    return [f"TMPDIR is ignored, as {given} is not a folder"] if given and not os.path.isdir(given) else []  # noqa: PTH112


@contextmanager
def in_tmpdir(what: str) -> Iterator[str]:
    """Gives the folder for temporary files, and makes an error of a failure to keep `what` there."""
    given, folder = os.environ.get("TMPDIR"), "any temporary folder"
    try:
        yield (folder := given if given and not tmpdir_notes() else tempfile.gettempdir())
    except OSError as error:
        raise TestbedError(f"cannot keep {what} in {folder}: {error.strerror}; set TMPDIR to another folder") from None


@contextmanager
def temporary_folder(what: str) -> Iterator[Path]:
    with in_tmpdir(what) as parent, tempfile.TemporaryDirectory(prefix="testbed-", dir=parent) as folder:
        yield Path(folder)
