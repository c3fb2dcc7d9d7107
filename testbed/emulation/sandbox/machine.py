"""Watches what the machine does beside a run, from inside the run's sandbox."""

import asyncio
import contextlib
import os
import time
from pathlib import Path
from typing import NamedTuple

import psutil

_WINDOW_S = 0.5
STALL_S = 0.01  # well above one time slice, which our own processes may rightly take


class Window(NamedTuple):
    """Half a second of the CPUs that the run may use. Each figure is a share of them all."""

    until_s: float  # from the start of the traffic
    busy: float  # by anyone, the hypervisor included
    stolen: float  # by the hypervisor
    others: float  # by programs outside the sandbox
    cores: int


class Stall(NamedTuple):
    """A timer was due, and the process that waited for it was not run."""

    from_s: float
    until_s: float


class _Reading(NamedTuple):
    at: float
    total_s: float
    idle_s: float
    stolen_s: float
    own_s: dict[int, float]  # by process


class MachineMeter:
    def __init__(self) -> None:
        self.windows: list[Window] = []
        self.stalls: list[Stall] = []
        self._cores = os.sched_getaffinity(0)

    def start(self) -> float:
        """Returns the moment from which its times count, by the monotonic clock."""
        self._last = self._read()
        self._start = time.monotonic()
        return self._start

    async def sleep(self, seconds: float) -> None:
        """Sleep, and note a stall if the waking is late."""
        due, used = time.monotonic() + seconds, time.thread_time()
        await asyncio.sleep(seconds)
        # This loop's own work, such as sending a flood of requests, is no stall.
        if (now := time.monotonic()) - due - (time.thread_time() - used) > STALL_S:
            self.stalls.append(Stall(due - self._start, now - self._start))

    def sample(self) -> bool:
        """Close a window if one is due, and say whether it was."""
        if time.monotonic() - (before := self._last).at < _WINDOW_S:
            return False
        after = self._last = self._read()
        total_s = max(after.total_s - before.total_s, 1e-9)
        busy, stolen = 1 - (after.idle_s - before.idle_s) / total_s, (after.stolen_s - before.stolen_s) / total_s
        own_s = sum(used - before.own_s.get(pid, 0) for pid, used in after.own_s.items())
        others = max(0.0, busy - stolen - own_s / total_s)
        self.windows.append(Window(after.at - self._start, busy, stolen, others, len(self._cores)))
        return True

    def _read(self) -> _Reading:
        cores = psutil.cpu_times(percpu=True)
        # Some containers show only their own CPUs, numbered from 0.
        cores = [cores[core] for core in self._cores] if max(self._cores) < len(cores) else cores
        total_s = sum(sum(core) - core.guest - core.guest_nice for core in cores)  # `user` counts guests too
        idle_s, stolen_s = sum(core.idle + core.iowait for core in cores), sum(core.steal for core in cores)
        return _Reading(time.monotonic(), total_s, idle_s, stolen_s, _cpu_time_of_each_process())


def _cpu_time_of_each_process() -> dict[int, float]:
    """The sandbox's /proc shows only our own. Their CPU clocks cost far less to read than their files there."""
    used = {}
    for pid in (int(entry.name) for entry in Path("/proc").iterdir() if entry.name.isdigit()):
        with contextlib.suppress(OSError):  # it has ended
            used[pid] = time.clock_gettime(~pid << 3 | 2)  # the id that clock_getcpuclockid(3) gives
    return used
