"""The requests of a run, and how long a caller waits for one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Requests:
    """A column for each property. A request's id is its row."""

    at_s: NDArray[np.float64]  # from the start of the traffic, ascending
    src: NDArray[np.int64]
    dst: NDArray[np.int64]
    bps: NDArray[np.int64]
    lifetime_s: NDArray[np.float64]  # infinite for a flow that lasts until evicted
    warmup: int = 0  # this many of the first are left out of the statistics
    notes: tuple[str, ...] = ()  # what was done to a trace, for the user to see

    def __len__(self) -> int:
        return len(self.at_s)


class Patience:
    """Of a caller of the northbound API, on either engine. An overdue call is not repeated. The caller asks the
    controller whether it is ready, and leaves for the next one only if no yes has come a period later.
    """

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._asked_at: dict[int, float] = {}  # by controller: the first question since its last yes

    def lasts(self, controller: int, now: float) -> bool:
        """Call this before each question."""
        return now - self._asked_at.setdefault(controller, now) < 0.9 * self._period_s

    def renew(self, controller: int) -> None:
        self._asked_at.pop(controller, None)
