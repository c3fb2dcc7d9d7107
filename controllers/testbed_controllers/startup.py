"""What keeps a process's start short: a cache between runs, and imports without the garbage collector."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def user_cache() -> Path:
    """For what takes seconds to make. Raises RuntimeError if there is no home."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "testbed")


def collect_seldom() -> None:
    """Most of a command's objects are the libraries', and last. Searching them would take a quarter of its time."""
    gc.set_threshold(300_000)


@contextmanager
def importing() -> Iterator[None]:
    """The collector would take a quarter of the imports' time, and find nothing.

    What exists by the end is never looked at again: a full collection would stall a request for tens of ms.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
