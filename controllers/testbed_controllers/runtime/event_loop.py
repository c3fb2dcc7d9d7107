"""An event loop whose timers are good to tens of microseconds, and whose clock can be held."""

import asyncio
import math
import select
import selectors
import time
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from msgspec import Struct

T = TypeVar("T")
_ROUNDING_S = 0.002  # the most that Python and epoll together add to a time-out


class Hold(Struct, frozen=True, tag=True):
    """The loop's clock stands still between two moments of the monotonic clock. It replaces any earlier Hold."""

    earlier_s: float = 0.0  # the length of all those before
    since: float = math.inf
    until: float = math.inf

    def reading(self, at: float) -> float:
        return at - self.earlier_s - max(0.0, min(at, self.until) - self.since)

    def moment_of(self, reading: float) -> float:
        at = reading + self.earlier_s
        return at if at <= self.since else at - self.since + self.until


class _PreciseSelector(selectors.DefaultSelector):
    """epoll rounds a time-out up to a millisecond, which would add 10% to a 5 ms delay; select() does not."""

    hold = Hold()
    _latest = 0.0

    def now(self) -> float:
        """It never runs backwards, not even when a Hold comes late."""
        self._latest = max(self._latest, self.hold.reading(time.monotonic()))
        return self._latest

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout:
            wait_s = self.hold.moment_of(self._latest + timeout) - time.monotonic()
            if wait_s > _ROUNDING_S:  # one system call is quicker than two, and the loop asks again for the rest
                return super().select(wait_s - _ROUNDING_S if wait_s < math.inf else None)
            select.select([self.fileno()], [], [], max(0.0, wait_s))
            timeout = 0
        return super().select(timeout)


class _Loop(asyncio.SelectorEventLoop):
    """Make it before opening many files: select() needs the loop's descriptor to be below 1024."""

    def __init__(self) -> None:
        self.clock = _PreciseSelector()
        super().__init__(self.clock)

    def time(self) -> float:
        return self.clock.now()


def hold(when: Hold) -> None:
    """Hold the running loop's clock, and with it every timer and every message that is being delayed."""
    loop = asyncio.get_running_loop()
    assert isinstance(loop, _Loop)
    loop.clock.hold = when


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

    with asyncio.Runner(loop_factory=_Loop) as runner:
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


async def until(has_happened: Callable[[], object], seconds: float = math.inf, every_s: float = 0.005) -> bool:
    """False if the time ran out first."""
    now = asyncio.get_running_loop().time
    give_up = now() + seconds
    while not (happened := has_happened()) and now() < give_up:
        await asyncio.sleep(every_s)
    return bool(happened)


class DelayLine:
    """A link's delay, in user space: many kernels have no netem.

    It runs each action when it is due, but never before one that was put in earlier.
    """

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._held: deque[tuple[float, Callable[[], object]]] = deque()

    def put(self, due: float, action: Callable[[], object]) -> None:
        self._held.append((due, action))
        if len(self._held) == 1:
            self._loop.call_at(due, self._release)

    def _release(self) -> None:
        _, action = self._held.popleft()
        if self._held:
            self._loop.call_at(self._held[0][0], self._release)
        action()
