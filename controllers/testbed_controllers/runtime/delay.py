"""A link's delay, in user space: many kernels have no netem."""

import asyncio
from collections import deque
from collections.abc import Callable


class DelayLine:
    """Runs each action when it is due, but never before one that was put in earlier."""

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
