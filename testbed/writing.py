"""Writing files: a full disk as a message, temporary files, and who owns them under sudo."""

import atexit
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from testbed.errors import TestbedError


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TestbedError(f"cannot write to {place}: {error.strerror}") from None


def write_whole(path: Path, text: str) -> None:
    """Whoever reads the file finds all of the old text, or all of the new."""
    draft = path.with_name(f"{path.name}.part")
    draft.write_text(text, encoding="utf-8", errors="replace", newline="")
    draft.replace(path)


def spreadsheet_safe(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def hand_over_at_exit(path: Path) -> None:
    """Under sudo, gives what a command writes to the user who called it. What was there already keeps its owner.

    Call this before `path` is created or filled.
    """
    if not hasattr(os, "geteuid") or os.geteuid() != 0 or not os.environ.get("SUDO_UID", "").isdigit():
        return
    path = path.absolute()
    new = [folder for folder in (path, *path.parents) if not os.path.lexists(folder)]
    old = set(_within(path))
    owner = int(os.environ["SUDO_UID"]), int(os.environ.get("SUDO_GID", -1))

    def hand_over() -> None:
        for made in [*new, *(set(_within(path)) - old)]:
            with suppress(OSError):  # it is gone, or its file system has no owners
                os.chown(made, *owner, follow_symlinks=False)

    atexit.register(hand_over)


def _within(folder: Path) -> list[Path]:
    return [Path(parent, name) for parent, folders, files in os.walk(folder) for name in folders + files]


def tmpdir_notes() -> list[str]:
    """Python would pass over a full or missing TMPDIR without a word."""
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
