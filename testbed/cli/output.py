"""What a command shows beside its results, on standard error: progress and notes."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import typer
from rich import progress as bars
from rich.console import Console

from testbed.errors import TestbedError
from testbed.progress import Progress
from testbed.wording import counted, some_of
from testbed.writing import hand_over_at_exit

_SECTIONS = {"emulate": "emulation", "simulate": "simulation"}


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """A bar on a terminal, and a line for each stage anywhere else."""
    console = Console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
    )
    # Drawn only when told: a refresh thread would take CPU from the measurement.
    with bars.Progress(
        *columns, console=console, transient=True, auto_refresh=False, disable=not console.is_terminal
    ) as bar:
        current = ""

        def show(stage: str, done: int, total: int) -> None:
            nonlocal current
            if stage != current:
                current = stage
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(stage, total=total or None)
                if not console.is_terminal:
                    console.print(f"{stage} ...", markup=False, highlight=False)
            bar.update(bar.task_ids[0], completed=done, refresh=True)

        yield show


@contextmanager
def exiting_on_error() -> Iterator[None]:
    try:
        yield
    except TestbedError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except MemoryError:
        sys.exit("error: the machine ran out of memory")


def print_notes(notes: Iterable[str], about: object = None) -> None:
    for note in notes:
        typer.echo(f"note: {f'{about}: ' if about else ''}{note}", err=True)


def note_unread_keys(overrides: Iterable[str] | None, engine: str) -> None:
    """Not refused: a scenario holds both engines' settings, and a script may give each the same --set."""
    unread = tuple(section for other, section in _SECTIONS.items() if other != engine)
    print_notes(
        f"--set {assignment} has no effect with the engine {engine}"
        for assignment in overrides or ()
        if assignment.strip().lower().startswith(unread)
    )


@contextmanager
def saying_what_is_replaced(place: Path) -> Iterator[None]:
    """`place` is a file or a folder that the user has named."""
    hand_over_at_exit(place)
    before = _stamps(place)
    try:
        yield
    finally:
        replaced = [path for path, stamp in _stamps(place).items() if before.get(path, stamp) != stamp]
        if replaced == [place]:
            print_notes([f"replaced {place}"])
        elif replaced:
            names = some_of(sorted(path.name for path in replaced))
            print_notes([f"replaced {counted(len(replaced), 'file')} in {place}: {names}"])


def _stamps(place: Path) -> dict[Path, int]:
    with suppress(OSError):  # writing there will say what is wrong
        return {path: path.stat().st_mtime_ns for path in (place, *place.glob("*")) if path.is_file()}
    return {}
