"""Progress on standard error: a bar on a terminal, and a line for each stage anywhere else."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from testbed.progress import Progress


@contextmanager
def showing_progress() -> Iterator[Progress]:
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
