"""An event loop whose timers are good to tens of microseconds."""

import asyncio
import select
import selectors
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


class _PreciseSelector(selectors.DefaultSelector):
    """epoll rounds a time-out up to a millisecond, which would add 10% to a 5 ms delay; select() does not."""

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout:
            select.select([self.fileno()], [], [], timeout)
            timeout = 0
        return super().select(timeout)


def new_loop() -> asyncio.AbstractEventLoop:
    """Call this before opening many files: select() needs the loop's descriptor to be below 1024."""
    return asyncio.SelectorEventLoop(_PreciseSelector())


def run(main: Coroutine[Any, Any, T]) -> T:
    """Run to the end. An error in a callback ends the run too, where asyncio would log it and go on."""

    async def guarded() -> T:
        task = asyncio.ensure_future(main)
        errors: list[BaseException] = []

        def fail(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
            if "exception" not in context:
                return loop.default_exception_handler(context)
            errors.append(context["exception"])
            task.cancel()
            return None

        asyncio.get_running_loop().set_exception_handler(fail)
        try:
            return await task
        except asyncio.CancelledError:
            if errors:
                raise errors[0] from None
            raise

    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(guarded())


_background: set[asyncio.Task[Any]] = set()


def spawn(work: Coroutine[Any, Any, object]) -> asyncio.Task[Any]:
    """Run in the background. If it fails, the run ends with its error."""

    def finished(task: asyncio.Task[Any]) -> None:
        _background.discard(task)
        if not task.cancelled():
            task.result()

    task = asyncio.ensure_future(work)
    _background.add(task)
    task.add_done_callback(finished)
    return task
