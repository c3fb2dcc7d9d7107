"""Judges cases on all cores, and gives the verdicts in order, so that the result does not depend on the cores."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Self

from testbed.check.case import Case
from testbed.check.judging import Verdict, judge
from testbed.errors import TestbedError
from testbed.workers import SPAWN, become_worker, cores, deaf_at_birth


class Pool:
    def __init__(self) -> None:
        self.size = cores()
        with _blaming_the_machine():
            self._executor = ProcessPoolExecutor(self.size, SPAWN, _start_worker)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """It does not wait for a case that may never end."""
        workers = list(self._executor._processes.values())
        for worker in workers:
            worker.kill()
        self._executor.shutdown(cancel_futures=True)

    def judged(self, cases: Iterable[Case], ahead: int = 1) -> Iterator[tuple[Case, Verdict]]:
        """`ahead` cases for each core are under way, and are wasted if the caller stops."""
        pending: deque[tuple[Case, Future[Verdict]]] = deque()
        try:
            with _blaming_the_machine():
                for case in cases:
                    with deaf_at_birth():
                        pending.append((case, self._executor.submit(judge, case)))
                    if len(pending) >= ahead * self.size:
                        yield pending[0][0], pending.popleft()[1].result()
                while pending:
                    yield pending[0][0], pending.popleft()[1].result()
        finally:
            for _, future in pending:
                future.cancel()


@contextmanager
def _blaming_the_machine() -> Iterator[None]:
    try:
        yield
    except BrokenProcessPool:
        raise TestbedError("a worker died: it ran out of memory, or the protocol ended its process") from None
    except MemoryError:
        raise TestbedError("the machine ran out of memory") from None
    except OSError as error:
        raise TestbedError(f"the machine cannot play the runs: {error}") from None


def _start_worker() -> None:
    become_worker()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a protocol's prints, from thousands of runs
