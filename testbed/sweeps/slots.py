"""Deals jobs to places that each take one at a time: a core, or a machine."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from queue import SimpleQueue
from threading import Thread

from testbed.errors import TestbedError
from testbed.sweeps.job import Job, Result

Slot = Callable[[Job], list[Result]]
# Each job's index and results, as it ends. Closing it stops whatever still runs.
Results = Generator[tuple[int, list[Result]], None, None]


class SlotLost(TestbedError):
    """The place can take no more jobs, through no fault of this one."""


def deal(jobs: Sequence[Job], slots: Sequence[Slot], warn: Callable[[str], None]) -> Results:
    """A lost slot's job goes to another."""
    waiting, idle = deque(range(len(jobs))), deque(slots)
    ended: SimpleQueue[tuple[Slot, int, list[Result] | Exception]] = SimpleQueue()

    def work(slot: Slot, index: int) -> None:
        try:
            ended.put((slot, index, slot(jobs[index])))
        except Exception as error:
            ended.put((slot, index, error))

    busy = 0
    while waiting or busy:
        while waiting and idle:
            Thread(target=work, args=(idle.popleft(), waiting.popleft()), daemon=True).start()
            busy += 1
        slot, index, result = ended.get()
        busy -= 1
        if isinstance(result, list):
            idle.append(slot)
            yield index, result
        elif isinstance(result, SlotLost) and (busy or idle):
            warn(f"going on without {result}")
            waiting.appendleft(index)
        else:
            raise result
