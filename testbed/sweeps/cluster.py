"""Runs jobs on a Dask cluster, whose workers need the testbed installed but none of our files."""

import platform
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from testbed.errors import InputError, TestbedError
from testbed.scenario.loading import load_scenario
from testbed.sweeps.job import Job, Result, Task
from testbed.sweeps.parcels import pack, pack_scenario, unpack
from testbed.sweeps.slots import Results, SlotLost, deal

_PATIENCE_S = 30


def run_on_cluster(address: str, jobs: Sequence[Job], warn: Callable[[str], None]) -> Results:
    with _connect(address) as client:
        machines = _machines(client, address)
        if any(job.engine == "emulate" for job in jobs):
            yield from deal(jobs, [partial(_run_on, client, hosts) for hosts in machines.values()], warn)
        else:
            yield from _run_anywhere(client, jobs)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; in the project's folder, run: pip install '.[dask]'") from None
    connect: Any = distributed.Client
    try:
        return connect(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}") from None


def _machines(client: Any, address: str) -> dict[str, set[str]]:
    """Each machine's name, and the addresses that its workers have."""
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_S)
        found = client.run(_introduce)
    except TimeoutError:
        raise InputError(f"--scheduler {address}: no worker joined in {_PATIENCE_S} s") from None
    except Exception as error:
        raise InputError(f"--scheduler {address}: every worker needs the testbed installed: {error}") from None
    machines: dict[str, set[str]] = {}
    for worker, host in _hosts(client).items():
        if worker in found:
            name, release = found[worker]
            if release != (ours := version("sdn-testbed")):
                raise InputError(f"the worker {worker} has testbed {release}, and this is {ours}; they must match")
            machines.setdefault(name, set()).add(host)
    return machines


def _introduce() -> tuple[str, str]:
    """A worker that can unpickle this has the testbed."""
    return platform.node(), version("sdn-testbed")


def _hosts(client: Any) -> dict[str, str]:
    from distributed.comm.addressing import get_address_host

    return {worker: get_address_host(worker) for worker in client.nthreads()}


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
            future.exception(timeout=_PATIENCE_S)
        except TimeoutError:
            if hosts.isdisjoint(_hosts(client).values()):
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
