"""How long work reports on itself."""

from collections.abc import Callable

# The stage's name, how much of it is done, and of how much (0 when that is unknown).
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing."""


def titled(progress: Progress, title: str) -> Progress:
    """Puts a title, if there is one, before each stage's name."""
    return (lambda stage, done, total: progress(f"{title}: {stage}", done, total)) if title else progress
