"""Runs jobs on this machine, in processes of their own, so that one that dies takes no other along."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection

from testbed.sweeps.job import Job, Result
from testbed.sweeps.slots import Results, deal
from testbed.workers import SPAWN, become_worker, cores, start


def run_here(jobs: Sequence[Job], warn: Callable[[str], None]) -> Results:
    """Emulated jobs go one at a time: they would disturb each other's latency."""
    count = 1 if any(job.engine == "emulate" for job in jobs) else min(cores(), len(jobs))
    workers = [_Worker() for _ in range(count)]
    try:
        yield from deal(jobs, [worker.perform for worker in workers], warn)
    finally:
        for worker in workers:
            worker.stop()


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
        self._pipe, theirs = SPAWN.Pipe()
        self._process = SPAWN.Process(target=_serve, args=(theirs,))
        start(self._process)
        theirs.close()


def _serve(pipe: "Connection[list[Result], Job]") -> None:
    become_worker()
    with suppress(EOFError, BrokenPipeError):
        while True:
            pipe.send(pipe.recv().perform())
