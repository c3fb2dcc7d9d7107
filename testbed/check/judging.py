"""Simulates cases, and says in which ways each fails."""

import math
import os
import re
import traceback
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple, Self

from testbed.check.case import Case
from testbed.errors import InputError, TestbedError
from testbed.history.settling import UNFINISHED
from testbed.interrupts import INTERRUPTED, Interrupted
from testbed.plan.plan import Plan, make_plan
from testbed.progress import silent
from testbed.scenario.schema import Scenario
from testbed.scoring.invariants import find_violations, promises_end_s
from testbed.scoring.replay import Replay, Violation
from testbed.simulation.engine import Simulation
from testbed.topology.model import Topology
from testbed.workers import SPAWN, become_worker, cores, deaf_at_birth
from testbed.writing import temporary_folder
from testbed_controllers.plugins import PluginError
from testbed_controllers.routing.operations import MOST_TRIES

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


def judge(case: Case) -> Verdict:
    try:
        plan = plan_of(case)
    except (InputError, ValueError) as error:
        return Verdict(refusal=str(error))
    return verdict_on(plan)


def plan_of(case: Case) -> Plan:
    with temporary_folder("a run's requests") if case.rows else nullcontext(Path()) as folder:
        scenario = Scenario.model_validate(case.written(folder / "requests.csv"))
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


class Pool:
    """Judges cases on all cores, and gives the verdicts in order, so that the result does not depend on the cores."""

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
