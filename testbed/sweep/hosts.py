"""Runs jobs on other machines over SSH, one at a time on each."""

import shutil
from collections.abc import Callable, Sequence
from functools import partial

from testbed.analysis.stored import read_run
from testbed.errors import InputError, TestbedError
from testbed.remote.connection import connect
from testbed.remote.run import run_on_host
from testbed.sweep.job import Job, Result, result_of
from testbed.sweep.slots import Results, SlotLost, deal


def run_on_hosts(hosts: Sequence[str], jobs: Sequence[Job], warn: Callable[[str], None]) -> Results:
    for host in hosts:  # a mistyped name stops the sweep now, and does not just slow it
        with connect(host):
            pass
    yield from deal(jobs, [partial(_run_on, host) for host in dict.fromkeys(hosts)], warn)


def _run_on(host: str, job: Job) -> Result:
    job.folder.mkdir(parents=True)
    try:
        run_on_host(host, job.scenario, job.folder, job.engine, oracle=False)
    except InputError as error:  # the scenario was checked here, so it is the host that cannot be used
        shutil.rmtree(job.folder)
        raise SlotLost(f"{host}: {error}") from None
    except TestbedError as error:
        return Result(error=str(error))
    try:
        result = result_of(read_run(job.folder).summary)
    except InputError as error:
        return Result(error=str(error))
    if not (job.keep or result.error):
        shutil.rmtree(job.folder)
    return result
