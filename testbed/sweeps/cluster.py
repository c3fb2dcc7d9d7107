"""Runs jobs on a Dask cluster, whose workers need the testbed installed but none of our files."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from testbed.errors import TestbedError
from testbed.remote.dask import PATIENCE_S, connect, machines_of, pack, pack_scenario, unpack, worker_hosts
from testbed.scenario.loading import load_scenario
from testbed.sweeps.job import Job, Result, Task
from testbed.sweeps.slots import Results, SlotLost, deal


def run_on_cluster(address: str, jobs: Sequence[Job], warn: Callable[[str], None]) -> Results:
    with connect(address) as client:
        machines = machines_of(client, address)
        if any(job.engine == "emulate" for job in jobs):
            yield from deal(jobs, [partial(_run_on, client, hosts) for hosts in machines.values()], warn)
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


def _run_on(client: Any, hosts: set[str], job: Job) -> list[Result]:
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


def _collect(future: Any, job: Job) -> list[Result]:
    if future.cancelled():
        raise TestbedError("the Dask scheduler was lost")
    if error := future.exception():  # such as a run that killed each worker that tried it
        return job.failed(f"{type(error).__name__}: {error}")
    answer: tuple[list[Result], list[bytes]] = future.result()
    for task, parcel in zip(job.tasks, answer[1], strict=True):
        unpack(parcel, task.folder)
    return answer[0]


def _perform_parcels(parcels: dict[str, bytes], job: Job) -> tuple[list[Result], list[bytes]]:
    """The job comes without its tasks, whose paths mean nothing here."""
    with TemporaryDirectory(prefix="testbed-") as temporary:
        tasks = []
        for name, parcel in parcels.items():
            unpack(parcel, inputs := Path(temporary, "inputs", name))
            tasks.append(Task(load_scenario(inputs / "scenario.yaml"), Path(temporary, "runs", name)))
        return replace(job, tasks=tasks).perform(), [pack(task.folder) for task in tasks]
