"""Notices when the latency measures the machine and not the protocol."""

import time

import numpy as np
import psutil
from numpy.typing import NDArray

_SAMPLE_S = 0.5
_SATURATED = 0.9
_LATE_S = 0.01


class CpuMeter:
    """The whole machine's load, whoever causes it. Time stolen by a hypervisor counts as busy."""

    def __init__(self) -> None:
        self.samples: list[float] = []
        self._last = time.monotonic(), psutil.cpu_times()

    def sample(self) -> bool:
        """Take a sample if one is due, and say whether it was."""
        then, before = self._last
        if time.monotonic() - then < _SAMPLE_S:
            return False
        self._last = _, after = time.monotonic(), psutil.cpu_times()
        idle = after.idle + after.iowait - before.idle - before.iowait
        self.samples.append(1 - idle / max(sum(after) - sum(before), 1e-9))
        return True


def assess(lag_s: NDArray[np.float64], cpu_busy: list[float]) -> tuple[dict[str, float | None], list[str]]:
    """The figures, and warnings about them. `lag_s` is how late each request left."""
    lag_p99 = float(np.percentile(lag_s, 99)) if len(lag_s) else None
    saturated = float(np.mean(np.array(cpu_busy) > _SATURATED)) if cpu_busy else 0.0
    warnings = []
    if lag_p99 is not None and lag_p99 > _LATE_S:
        warnings.append(
            f"the injector fell behind (1% of requests left over {lag_p99 * 1e3:.0f} ms late), so the load was "
            "not the scenario's and the latency measures this machine; lower traffic.rate"
        )
    if saturated > 0.05:
        warnings.append(
            f"the CPUs were saturated for {saturated:.0%} of the traffic, so the latency measures this "
            "machine; lower traffic.rate or stop other work"
        )
    return {
        "injector_lag_p99_ms": None if lag_p99 is None else lag_p99 * 1e3,
        "cpu_busy_pct": 100 * float(np.mean(cpu_busy)) if cpu_busy else None,
    }, warnings
