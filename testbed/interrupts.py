"""Ctrl-C and SIGTERM, for work that must finish tidily. The first asks it to, and the second stops it."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from testbed.errors import TestbedError

INTERRUPTED = "interrupted"
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interrupted(TestbedError, KeyboardInterrupt):
    """It may be raised anywhere. As a KeyboardInterrupt, it is not blamed on the user's code that it passes through."""

    def __init__(self, message: str = INTERRUPTED) -> None:
        super().__init__(message)


class _Heard(threading.local):
    signals = 0  # since the outermost scope began, so that a second is one in whichever phase the first came
    scopes = 0


_heard = _Heard()


@contextmanager
def on_interrupt(handle: Callable[[int], None], if_ignored: bool = True) -> Iterator[None]:
    """Call `handle` with the signal's number, in place of stopping. Only the main thread gets signals."""

    def hear(number: int, _: object) -> None:
        _heard.signals += 1
        handle(number)

    if not _heard.scopes:
        _heard.signals = 0
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    before = {n: signal.signal(n, hear) for n in numbers if if_ignored or signal.getsignal(n) != signal.SIG_IGN}
    _heard.scopes += 1
    try:
        yield
    finally:
        _heard.scopes -= 1
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def failing_on_interrupt() -> Iterator[None]:
    """Around a whole command. An interrupt becomes an error message."""

    def fail(_: int) -> None:
        raise Interrupted

    try:
        with on_interrupt(fail):
            yield
    except KeyboardInterrupt:
        raise TestbedError(INTERRUPTED) from None
    finally:
        if _heard.signals:  # one more, on the way out, must give no traceback
            signal.signal(signal.SIGINT, signal.SIG_DFL)


def winding_up(begin: Callable[[int], None]) -> AbstractContextManager[None]:
    """A first signal calls `begin`, so that results are not lost. A second stops the work inside."""
    in_a_command = _heard.scopes > 0

    def hear(number: int) -> None:
        if _heard.signals > 1:
            raise Interrupted
        if in_a_command:
            with suppress(OSError):  # unbuffered, since the signal may have come in the middle of a print
                os.write(2, b"\ninterrupted: writing what there is; a second signal stops at once\n")
        begin(number)

    return on_interrupt(hear, if_ignored=False)  # a worker leaves Ctrl-C to its parent


@contextmanager
def finishing_first() -> Iterator[None]:
    """A first signal takes effect only after the work inside."""
    received: list[int] = []
    with winding_up(received.append):
        yield
    if received:
        _heard.signals -= 1  # it is about to be heard again
        signal.raise_signal(received[0])
