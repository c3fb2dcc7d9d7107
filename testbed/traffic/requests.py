"""The requests of a run, a column for each property. A request's id is its row."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Requests:
    at_s: NDArray[np.float64]  # from the start of the traffic, ascending
    src: NDArray[np.int64]
    dst: NDArray[np.int64]
    bps: NDArray[np.int64]
    lifetime_s: NDArray[np.float64]  # infinite for a flow that lasts until evicted
    warmup: int = 0  # this many of the first are left out of the statistics
    notes: tuple[str, ...] = ()  # what was done to a trace, for the user to see

    def __len__(self) -> int:
        return len(self.at_s)
