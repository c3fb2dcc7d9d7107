"""Where a sweep's jobs are run: on this machine's cores, on other machines over SSH, or on a Dask cluster."""

import shutil
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from threading import Thread
from typing import Any

from testbed.errors import InputError, TestbedError
from testbed.remote.dask import PATIENCE_S, connect, machines_of, pack, pack_scenario, unpack, worker_hosts
from testbed.scenario.loading import load_scenario
from testbed.sweeps.job import Job, RunResult, Task, result_of
from testbed.workers import SPAWN, become_worker, cores, start

Say = Callable[[str], None]
Slot = Callable[[Job], list[RunResult]]  # a place that takes one job at a time: a core, or a machine
# Each job's index and results, as it ends. Closing it stops whatever still runs.
Results = Generator[tuple[int, list[RunResult]], None, None]
Runner = Callable[[Sequence[Job], Say], Results]


class SlotLost(TestbedError):
    """The place can take no more jobs, through no fault of this one."""


def runner_for(scheduler: str | None, hosts: Sequence[str] = ()) -> Runner:
    if scheduler and hosts:
        raise InputError("give --scheduler or --host, not both")
    return partial(run_on_cluster, scheduler) if scheduler else partial(run_on_hosts, hosts) if hosts else run_here


def deal(jobs: Sequence[Job], slots: Sequence[Slot], warn: Say) -> Results:
    """A lost slot's job goes to another."""
    waiting, idle = deque(range(len(jobs))), deque(slots)
    ended: SimpleQueue[tuple[Slot, int, list[RunResult] | Exception]] = SimpleQueue()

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


def run_here(jobs: Sequence[Job], warn: Say) -> Results:
    """In processes of their own, so that one that dies takes no other along.

    Emulated jobs go one at a time: they would disturb each other's latency.
    """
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

    def perform(self, job: Job) -> list[RunResult]:
        if not self._process.is_alive():
            self._start()
        try:
            self._pipe.send(job)
            results: list[RunResult] = self._pipe.recv()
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


def _serve(pipe: "Connection[list[RunResult], Job]") -> None:
    become_worker()
    with suppress(EOFError, BrokenPipeError):
        while True:
            pipe.send(pipe.recv().perform())


def run_on_hosts(hosts: Sequence[str], jobs: Sequence[Job], warn: Say) -> Results:
    """Over SSH, one at a time on each."""
    from testbed.remote import connection  # only now, so that workers start without paramiko and pandas

    for host in hosts:  # a mistyped name stops the sweep now, and does not just slow it
        with connection.connect(host):
            pass
    yield from deal(jobs, [partial(_run_on_host, host) for host in dict.fromkeys(hosts)], warn)


def _run_on_host(host: str, job: Job, again: bool = True) -> list[RunResult]:
    from testbed.remote.client import ConnectionLost, play_turn_on_host

    try:
        play_turn_on_host(host, {task.folder: task.scenario for task in job.tasks}, job.engine, job.design)
    except InputError as error:  # the scenarios were checked here, so it is the host that cannot be used
        raise SlotLost(f"{host}: {error}") from None
    except ConnectionLost as error:
        for task in job.tasks:
            shutil.rmtree(task.folder, ignore_errors=True)  # what had been fetched
        if not again:
            raise SlotLost(f"{host}: {error}") from None
        return _run_on_host(host, job, again=False)  # the host may well be there still
    except TestbedError as error:
        return job.failed(str(error))
    return [_result_in(task.folder, job.keep) for task in job.tasks]


def _result_in(folder: Path, keep: bool) -> RunResult:
    from testbed.results.runs import read_run

    try:
        result = result_of(read_run(folder).summary)
    except InputError as error:
        return RunResult(error=str(error))
    if not (keep or result.error):
        shutil.rmtree(folder)
    return result


def run_on_cluster(address: str, jobs: Sequence[Job], warn: Say) -> Results:
    with connect(address) as client:
        machines = machines_of(client, address)
        if any(job.engine == "emulate" for job in jobs):
            yield from deal(jobs, [partial(_run_on_workers, client, hosts) for hosts in machines.values()], warn)
        else:
            yield from _run_anywhere(client, jobs)


def _run_anywhere(client: Any, jobs: Sequence[Job]) -> Results:
    import distributed

    as_completed: Any = distributed.as_completed
    futures = {_submit(client, job): index for index, job in enumerate(jobs)}
    for future in as_completed(futures, loop=client.loop):
        index = futures.pop(future)
        yield index, _collect(future, jobs[index])
        future.release()


def _run_on_workers(client: Any, hosts: set[str], job: Job) -> list[RunResult]:
    future = _submit(client, job, workers=sorted(hosts))
    while True:
        try:
            future.exception(timeout=PATIENCE_S)
        except TimeoutError:
            if hosts.isdisjoint(worker_hosts(client).values()):
                future.cancel()
                raise SlotLost(f"{min(hosts)}: its workers have left") from None
        else:
            return _collect(future, job)


def _submit(client: Any, job: Job, **where: Any) -> Any:
    parcels = {task.folder.name: pack_scenario(task.scenario) for task in job.tasks}
    return client.submit(_perform_parcels, parcels, replace(job, tasks=[]), pure=False, **where)


def _collect(future: Any, job: Job) -> list[RunResult]:
    if future.cancelled():
        raise TestbedError("the Dask scheduler was lost")
    if error := future.exception():  # such as a run that killed each worker that tried it
        return job.failed(f"{type(error).__name__}: {error}")
    answer: tuple[list[RunResult], list[bytes]] = future.result()
    for task, parcel in zip(job.tasks, answer[1], strict=True):
        unpack(parcel, task.folder)
    return answer[0]


def _perform_parcels(parcels: dict[str, bytes], job: Job) -> tuple[list[RunResult], list[bytes]]:
    """The job comes without its tasks, whose paths mean nothing here."""
    with TemporaryDirectory(prefix="testbed-") as temporary:
        tasks = []
        for name, parcel in parcels.items():
            unpack(parcel, inputs := Path(temporary, "inputs", name))
            tasks.append(Task(load_scenario(inputs / "scenario.yaml"), Path(temporary, "runs", name)))
        return replace(job, tasks=tasks).perform(), [pack(task.folder) for task in tasks]
