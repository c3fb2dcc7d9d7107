"""Ctrl-C and SIGTERM, for work that must finish tidily."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from testbed.errors import TestbedError


@contextmanager
def on_interrupt(handle: Callable[[int], None]) -> Iterator[None]:
    """Call `handle` with the signal's number, in place of stopping. Only the main thread gets signals."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda number, _: handle(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def failing_on_interrupt() -> AbstractContextManager[None]:
    """An interrupt becomes an error message."""

    def fail(_: int) -> None:
        raise TestbedError("interrupted")

    return on_interrupt(fail)


@contextmanager
def finishing_first() -> Iterator[None]:
    """A first signal takes effect only after the work inside, so that results are not lost; a second, at once."""
    received: list[int] = []

    def hold(number: int) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    with on_interrupt(hold):
        yield
    if received:
        signal.raise_signal(received[0])
