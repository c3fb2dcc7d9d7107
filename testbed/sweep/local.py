"""Runs jobs on this machine, in processes of their own, so that one that dies takes no other along."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from threading import Thread

import psutil

from testbed.sweep.job import Job, Result
from testbed.sweep.slots import Results, deal

_SPAWN = multiprocessing.get_context("spawn")


def run_here(jobs: Sequence[Job], warn: Callable[[str], None]) -> Results:
    """Emulated jobs go one at a time: they would disturb each other's latency."""
    count = 1 if any(job.engine == "emulate" for job in jobs) else min(_cores(), len(jobs))
    workers = [_Worker() for _ in range(count)]
    try:
        yield from deal(jobs, [worker.perform for worker in workers], warn)
    finally:
        for worker in workers:
            worker.stop()


def _cores() -> int:
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1


class _Worker:
    def __init__(self) -> None:
        self._start()

    def perform(self, job: Job) -> list[Result]:
        if not self._process.is_alive():
            self._start()
        try:
            self._pipe.send(job)
            results: list[Result] = self._pipe.recv()
        except (EOFError, OSError):
            self._process.join()
            code = self._process.exitcode or 0
            how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
            return job.failed(f"its process {how}")
        return results

    def stop(self) -> None:
        self._process.kill()
        self._process.join()

    def _start(self) -> None:
        self._pipe, theirs = _SPAWN.Pipe()
        self._process = _SPAWN.Process(target=_serve, args=(theirs,))
        self._process.start()
        theirs.close()


def _serve(pipe: "Connection[list[Result], Job]") -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the sweep to handle
    Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, BrokenPipeError):
        while True:
            pipe.send(pipe.recv().perform())


def _end_with_parent() -> None:
    """Or a killed sweep's run would go on writing where the resumed one does."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
