"""What controllers with service times did, and how long requests waited for them. Arrays keep a long run small."""

from array import array

import numpy as np
from numpy.typing import NDArray

from testbed_controllers.control.records import Wait
from testbed_controllers.routing.operations import TRY_BITS


class Work:
    def __init__(self) -> None:
        self._jobs, self._waits = array("d"), array("d")

    def note_job(self, ended: float, controller: int, busy_s: float, longest_queue: int) -> None:
        self._jobs.extend((ended, controller, busy_s, longest_queue))

    def note_wait(self, wait: Wait) -> None:
        self._waits.extend((wait.flow, wait.queue_s, wait.search_s))

    def jobs_of(self, controller: int) -> NDArray[np.float64]:
        """Three rows, by time: when each ended, how long it took, and the longest queue since the one before."""
        jobs = np.array(self._jobs).reshape(-1, 4)
        return np.asarray(jobs[jobs[:, 1] == controller][:, [0, 2, 3]].T)

    def waits(self, tries: NDArray[np.int32]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """By request, for the given try of each: its time in queues, and in path searches."""
        flows, *times_s = np.array(self._waits).reshape(-1, 3).T
        request, attempt = np.divmod(flows.astype(np.int64), 1 << TRY_BITS)
        wanted = np.append(tries, -1)[np.minimum(request, len(tries))] == attempt
        queue_s, search_s = (np.bincount(request[wanted], own[wanted], len(tries)).astype(float) for own in times_s)
        return queue_s, search_s
