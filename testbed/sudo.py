"""Under sudo, gives what a command wrote to the user who called it."""

import atexit
import contextlib
import os
from pathlib import Path


def hand_over_at_exit(path: Path) -> None:
    """Call this before `path` is created or filled. What was there already keeps its owner."""
    if not hasattr(os, "geteuid") or os.geteuid() != 0 or not os.environ.get("SUDO_UID", "").isdigit():
        return
    path = path.absolute()
    new = [folder for folder in (path, *path.parents) if not os.path.lexists(folder)]
    old = set(_within(path))
    owner = int(os.environ["SUDO_UID"]), int(os.environ.get("SUDO_GID", -1))

    def hand_over() -> None:
        for made in [*new, *(set(_within(path)) - old)]:
            with contextlib.suppress(OSError):  # it is gone, or its file system has no owners
                os.chown(made, *owner, follow_symlinks=False)

    atexit.register(hand_over)


def _within(folder: Path) -> list[Path]:
    return [Path(parent, name) for parent, folders, files in os.walk(folder) for name in folders + files]
