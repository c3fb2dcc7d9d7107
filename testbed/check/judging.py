"""Simulates cases, and says in which ways each fails."""

import logging
import math
import os
import re
import traceback
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from testbed.check.case import Case
from testbed.errors import InputError, TestbedError
from testbed.history.settling import UNFINISHED
from testbed.interrupts import INTERRUPTED, Interrupted
from testbed.plan.plan import Plan, make_plan
from testbed.progress import silent
from testbed.remote.dask import connect, machines_of, pack_scenario, unpack
from testbed.scenario.loading import load_scenario
from testbed.scenario.schema import Scenario
from testbed.scoring.invariants import find_violations, promises_end_s
from testbed.scoring.replay import Replay, Violation
from testbed.simulation.engine import Simulation
from testbed.topology.model import Topology
from testbed.workers import SPAWN, become_worker, cores, deaf_at_birth
from testbed.writing import temporary_folder
from testbed_controllers.plugins import PluginError
from testbed_controllers.routing.operations import MOST_TRIES

_SCHEDULER_LOST = "the Dask scheduler was lost"
_networks: dict[str, Topology] = {}  # a file or a script may take longer to read than a case takes to play


class Failure(NamedTuple):
    kind: str  # equal for cases that fail in the same way, and part of what `testbed run` says of them
    violation: Violation

    def __str__(self) -> str:
        text = self.violation.text
        return text if self.kind in text else f"invariant {self.kind} broken: {text}"


class Verdict(NamedTuple):
    failures: tuple[Failure, ...] = ()  # one of each kind, the earliest first
    refusal: str = ""  # why the case is no valid scenario
    released: bool = False  # a failover ended the protocol's promises

    def fails_by(self, kind: str) -> bool:
        return any(failure.kind == kind for failure in self.failures)


def judge(case: Case, path_text: Callable[[Path], str] = str) -> Verdict:
    try:
        plan = plan_of(case, path_text)
    except (InputError, ValueError) as error:
        return Verdict(refusal=str(error))
    return verdict_on(plan)


def plan_of(case: Case, path_text: Callable[[Path], str] = str) -> Plan:
    with temporary_folder("a run's requests") if case.rows else nullcontext(Path()) as folder:
        scenario = Scenario.model_validate(case.written(folder / "requests.csv", path_text))
        section = scenario.topology
        name = f"{section.model_dump()} {bool(scenario.controllers.at)} {section.random and scenario.seed}"
        plan = make_plan(scenario, topology=_networks.get(name))
    if section.file or section.mininet or section.topohub:
        _networks[name] = plan.topology
    return plan


def verdict_on(plan: Plan, simulation: Simulation | None = None) -> Verdict:
    try:
        simulation = simulation or Simulation(plan)
        if (history := simulation.run(silent)).failure == INTERRUPTED:
            raise Interrupted
        found = find_violations(plan, history, Replay(plan, history))
    except (TestbedError, MemoryError, OSError):  # the machine has failed, which says nothing of the protocol
        raise
    except Exception as error:
        return Verdict((_crash(error, simulation.clock.now if simulation else 0.0),))
    failures = [Failure(name, min(breaches, key=_time_of)) for name, breaches in found.items() if breaches]
    if history.failure:
        kind = UNFINISHED if history.failure.startswith(UNFINISHED) else "endless wait"
        failures.append(Failure(kind, Violation(history.failure)))
    failures += _unserved(plan, simulation)
    released = promises_end_s(plan, history) < math.inf
    return Verdict(tuple(sorted(failures, key=lambda failure: _time_of(failure.violation))), released=released)


def _time_of(violation: Violation) -> float:
    return math.inf if violation.at_s is None else violation.at_s


def _crash(error: Exception, at_s: float) -> Failure:
    """Two errors are the same if they come from the same line."""
    if isinstance(error, PluginError):
        place = re.match(r".*?\.py(:\d+)?", str(error))
        return Failure(Path(place[0]).name if place else str(error), Violation(str(error), at_s))
    frame = traceback.extract_tb(error.__traceback__)[-1]
    kind = f"{Path(frame.filename).name}:{frame.lineno}: {type(error).__name__}"
    return Failure(kind, Violation(f"the testbed itself failed at {kind}: {error}", at_s))


def _unserved(plan: Plan, simulation: Simulation) -> Iterator[Failure]:
    """A request may rightly be lost if its host does not try for much longer than the faults last."""
    observed, faults = simulation.history.observed, plan.faults
    disturbed_s = max(fault.until_s for fault in faults) - faults[0].at_s if faults else 0
    if MOST_TRIES * (plan.cluster.retry_s or 0) >= 2 * disturbed_s:
        for request in (observed.answered_try < 0).nonzero()[0][:1]:
            yield Failure("lost", Violation(f"request {request} was lost: its host never got an answer"))
    for request in (observed.copies > 1).nonzero()[0][:1]:
        yield Failure("duplicated", Violation(f"request {request} was duplicated: two of its tries were delivered"))


class Pool(ABC):
    """Judges cases side by side, and gives the verdicts in order, so that they do not depend on who judges them."""

    size: int  # cases at once

    def judged(self, cases: Iterable[Case], ahead: int = 1) -> Iterator[tuple[Case, Verdict]]:
        """`ahead` cases for each core are under way, and are wasted if the caller stops."""
        pending: deque[tuple[Case, Any]] = deque()
        try:
            with _blaming_the_machine():
                for case in cases:
                    pending.append((case, self._submit(case)))
                    if len(pending) >= ahead * self.size:
                        yield pending[0][0], self._result(pending.popleft()[1])
                while pending:
                    yield pending[0][0], self._result(pending.popleft()[1])
        finally:
            for _, future in pending:
                future.cancel()

    @abstractmethod
    def close(self) -> None:
        """It does not wait for a case that may never end."""

    @abstractmethod
    def _submit(self, case: Case) -> Any:
        """A future of its verdict."""

    def _result(self, future: Any) -> Verdict:
        verdict: Verdict = future.result()
        return verdict


class LocalPool(Pool):
    def __init__(self) -> None:
        self.size = cores()
        with _blaming_the_machine():
            self._executor = ProcessPoolExecutor(self.size, SPAWN, _start_worker)

    def close(self) -> None:
        for worker in list(self._executor._processes.values()):
            worker.kill()
        self._executor.shutdown(cancel_futures=True)

    def _submit(self, case: Case) -> Any:
        with deaf_at_birth():
            return self._executor.submit(judge, case)


class DaskPool(Pool):
    """Every case names some of its scenario's files and no others, so those are sent once."""

    def __init__(self, address: str, scenario: Scenario) -> None:
        self._client, self._files = connect(address), Case.of(scenario).files
        try:
            machines_of(self._client, address)
            self.size = max(1, sum(self._client.nthreads().values()))
            self._parcel = self._client.submit(bytes, pack_scenario(scenario), pure=False)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        logging.getLogger("distributed.client").disabled = True  # it logs a traceback if the scheduler is lost
        self._client.close()

    def _submit(self, case: Case) -> Any:
        if self._client.status != "running":
            raise TestbedError(_SCHEDULER_LOST)
        return self._client.submit(_judge_with_copies, case, self._files, self._parcel, pure=False)

    def _result(self, future: Any) -> Verdict:
        from distributed import KilledWorker
        from distributed.comm.core import CommClosedError

        try:
            return super()._result(future)
        except (CancelledError, CommClosedError):
            raise TestbedError(_SCHEDULER_LOST) from None
        except KilledWorker:
            raise BrokenProcessPool from None


def _judge_with_copies(case: Case, files: list[Path], parcel: bytes) -> Verdict:
    copies = dict(zip(files, _unpacked(parcel)[1], strict=True))
    return judge(case, lambda path: str(copies.get(path, path)))


@lru_cache(maxsize=8)
def _unpacked(parcel: bytes) -> tuple[TemporaryDirectory[str], list[Path]]:
    """The files last as long as their folder is held. Dask clears the place of a worker that was killed."""
    from distributed import get_worker

    folder = TemporaryDirectory(prefix="testbed-", dir=get_worker().local_directory)
    unpack(parcel, Path(folder.name))
    return folder, Case.of(load_scenario(Path(folder.name, "scenario.yaml"))).files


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
