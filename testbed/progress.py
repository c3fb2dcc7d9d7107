"""How long work reports on itself."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# The stage's name, how much of it is done, and of how much (0 when that is unknown).
Progress = Callable[[str, int, int], None]
ANNOUNCEMENTS = logging.getLogger(__name__)  # the command prints them
_PATIENCE_S = 1


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing."""


def titled(progress: Progress, title: str) -> Progress:
    """Puts a title, if there is one, before each stage's name."""
    return (lambda stage, done, total: progress(f"{title}: {stage}", done, total)) if title else progress


@contextmanager
def announcing(stage: str) -> Iterator[None]:
    """For work that is seldom long, and so is handed no Progress. Names the stage only if it is not soon over."""
    timer = threading.Timer(_PATIENCE_S, ANNOUNCEMENTS.info, ["%s ...", stage])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()  # runs fork
