"""Watches the machine from inside a run's sandbox, and notices when the latency measures it and not the protocol."""

import asyncio
import contextlib
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from numpy.typing import NDArray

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
        own_s = sum(used - before.own_s.get(pid, 0) for pid, used in after.own_s.items() if used)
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
    """The sandbox's /proc shows only our own."""
    return {int(entry.name): cpu_time_s(int(entry.name)) for entry in Path("/proc").iterdir() if entry.name.isdigit()}


def cpu_time_s(pid: int) -> float:
    """0 if it has ended. Its CPU clock costs far less to read than its files in /proc."""
    with contextlib.suppress(OSError):
        return time.clock_gettime(~pid << 3 | 2)  # the id that clock_getcpuclockid(3) gives
    return 0.0


Times = NDArray[np.float64]
_SATURATED = 0.9
_LATE_S = 0.01
_STOLEN = 0.03
_FEWEST_CALM = 50
# By how much a disturbance must raise each percentile to be worth a warning.
_MOVED = {50: 1.1, 99: 1.5}


def assess(
    windows: Sequence[Window], stalls: Sequence[Stall], due_s: Times, sent_s: Times, arrived_s: Times
) -> tuple[dict[str, float | None], list[str]]:
    """The machine's figures, and warnings about them. A request's time is NaN if it never left, or never arrived."""
    lag_s = (sent_s - due_s)[~np.isnan(sent_s)]
    lag_p99 = float(np.percentile(lag_s, 99)) if len(lag_s) else None
    delivered = ~np.isnan(arrived_s)
    warnings = list(_disturbance(windows, stalls, sent_s[delivered], arrived_s[delivered]))
    if lag_p99 is not None and lag_p99 > _LATE_S:
        warnings.append(
            f"the injector fell behind (1% of requests left over {lag_p99 * 1e3:.0f} ms late), so the load was "
            "not the scenario's and the latency measures this machine; lower traffic.rate or stop other work"
        )
    saturated = [window.busy > _SATURATED and not _is_disturbed(window) for window in windows]
    if sum(saturated) > 0.05 * len(windows):
        warnings.append(
            f"the run itself saturated the CPUs for {np.mean(saturated):.0%} of the traffic, so the latency measures "
            "this machine; lower traffic.rate"
        )
    return {
        "injector_lag_p99_ms": None if lag_p99 is None else lag_p99 * 1e3,
        "cpu_busy_pct": _mean_pct([window.busy for window in windows]),
        "steal_pct": _mean_pct([window.stolen for window in windows]),
        "other_work_pct": _mean_pct([window.others for window in windows]),
        "stalls": len(stalls),
        "stalled_ms": _stalled_ms(stalls),
        "disturbed": bool(warnings),
    }, warnings


def _disturbance(windows: Sequence[Window], stalls: Sequence[Stall], sent_s: Times, arrived_s: Times) -> Iterator[str]:
    """Sets the latency of all requests beside that of the calm ones: those that met no steal, other work or stall."""
    starts = [0.0, *(window.until_s for window in windows)]
    spells = [(start, window.until_s) for start, window in zip(starts, windows, strict=False) if _is_disturbed(window)]
    calm = np.ones(len(sent_s), np.bool_)
    for begins, ends in (*spells, *stalls):
        calm &= (arrived_s < begins) | (sent_s > ends)
    if calm.all():
        return
    setup_ms, opening = (arrived_s - sent_s) * 1e3, f"this machine was disturbed ({_causes(windows, stalls)})"
    advice = "the times in ms are partly the machine's, so stop other work or use a quieter one"
    if calm.sum() < max(_FEWEST_CALM, len(calm) / 10):
        if calm.mean() < 0.8:
            yield f"{opening} during {1 - calm.mean():.0%} of the requests; {advice}"
        return
    moved = [
        f"p{percent} from {quiet:.2f} to {whole:.2f} ms"
        for percent, factor in _MOVED.items()
        if (whole := np.percentile(setup_ms, percent)) > factor * (quiet := np.percentile(setup_ms[calm], percent))
    ]
    if moved:
        yield f"{opening}, which moved the setup {' and '.join(moved)}; {advice}"


def _is_disturbed(window: Window) -> bool:
    """Other work matters once it leaves the run less than a core and a half."""
    return window.stolen > _STOLEN or window.others * window.cores > max(0.4, window.cores - 1.5)


def _causes(windows: Sequence[Window], stalls: Sequence[Stall]) -> str:
    causes = []
    if any(window.stolen > _STOLEN for window in windows):
        causes.append(f"the hypervisor stole {_mean_pct([window.stolen for window in windows]):.1f}% of the CPU time")
    if any(_is_disturbed(window._replace(stolen=0)) for window in windows):
        causes.append(f"other programs took {_mean_pct([window.others for window in windows]):.0f}% of the CPU time")
    if stalls:
        causes.append(f"{len(stalls)} scheduling stall(s) took {_stalled_ms(stalls):,.0f} ms")
    return ", ".join(causes)


def _stalled_ms(stalls: Sequence[Stall]) -> float:
    return 1e3 * sum(stall.until_s - stall.from_s for stall in stalls)


def _mean_pct(shares: Sequence[float]) -> float | None:
    return 100 * float(np.mean(shares)) if shares else None
