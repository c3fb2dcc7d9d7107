"""Runs jobs on other machines over SSH, one at a time on each."""

import shutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from testbed.errors import InputError, TestbedError
from testbed.remote.client import ConnectionLost, play_turn_on_host
from testbed.remote.connection import connect
from testbed.results.runs import read_run
from testbed.sweeps.job import Job, Result, result_of
from testbed.sweeps.slots import Results, SlotLost, deal


def run_on_hosts(hosts: Sequence[str], jobs: Sequence[Job], warn: Callable[[str], None]) -> Results:
    for host in hosts:  # a mistyped name stops the sweep now, and does not just slow it
        with connect(host):
            pass
    yield from deal(jobs, [partial(_run_on, host) for host in dict.fromkeys(hosts)], warn)


def _run_on(host: str, job: Job, again: bool = True) -> list[Result]:
    try:
        play_turn_on_host(host, {task.folder: task.scenario for task in job.tasks}, job.engine, job.design)
    except InputError as error:  # the scenarios were checked here, so it is the host that cannot be used
        raise SlotLost(f"{host}: {error}") from None
    except ConnectionLost as error:
        for task in job.tasks:
            shutil.rmtree(task.folder, ignore_errors=True)  # what had been fetched
        if not again:
            raise SlotLost(f"{host}: {error}") from None
        return _run_on(host, job, again=False)  # the host may well be there still
    except TestbedError as error:
        return job.failed(str(error))
    return [_result_in(task.folder, job.keep) for task in job.tasks]


def _result_in(folder: Path, keep: bool) -> Result:
    try:
        result = result_of(read_run(folder).summary)
    except InputError as error:
        return Result(error=str(error))
    if not (keep or result.error):
        shutil.rmtree(folder)
    return result
