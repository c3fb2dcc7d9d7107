"""Imports without the garbage collector, which takes a quarter of their time and finds nothing."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_seldom() -> None:
    """Most of a command's objects are the libraries', and last. Searching them would take a quarter of its time."""
    gc.set_threshold(300_000)


@contextmanager
def importing() -> Iterator[None]:
    """What exists by its end is never looked at again: a full collection would stall a request for tens of ms."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
