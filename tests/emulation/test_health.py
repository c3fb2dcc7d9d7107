"""The machine's share of the latency."""

import signal
import time

import numpy as np
import psutil
import pytest

from testbed.emulation.sandbox.health import Stall, Window, assess
from tests.running import start_run, summary_of

SENT = np.arange(1000) / 50


def assessed(slow=slice(0), stalls=(), lag_s=0.0, cores=2, **later):
    """Twenty seconds, of which the last twelve have the `later` load."""
    windows = [Window(n / 2, 0.3, 0, 0, cores)._replace(**(later if n > 16 else {})) for n in range(1, 41)]
    setup_s = np.full(len(SENT), 0.003)
    setup_s[slow] *= 3
    figures, warnings = assess(windows, stalls, SENT - lag_s, SENT, SENT + setup_s)
    assert figures["disturbed"] == bool(warnings)
    return figures, " ".join(warnings)


def test_steal_time_is_recorded_and_warns_only_when_it_moves_the_latency():
    figures, said = assessed(slice(400, None), busy=0.55, stolen=0.2)
    assert (figures["steal_pct"], "stole 12.0%" in said, "p50 from 3.00 to 9.00" in said) == (
        pytest.approx(12),
        True,
        True,
    )
    assert assessed(busy=0.55, stolen=0.2)[1] == ""


def test_other_work_matters_only_where_it_leaves_too_few_cores():
    assert "other programs took 30%" in assessed(slice(400, None), busy=0.7, others=0.5)[1]
    assert assessed(slice(400, None), cores=16, busy=0.7, others=0.5)[1] == ""


def test_a_stall_that_makes_the_tail_is_named():
    assert "1 scheduling stall(s) took 400 ms" in assessed(slice(100, 120), [Stall(2.0, 2.4)])[1]


def test_a_late_injector_and_cpus_that_the_run_saturates_are_named():
    assert "fell behind" in assessed(lag_s=0.2)[1]
    assert "saturated the CPUs for 60%" in assessed(busy=0.99)[1]


@pytest.mark.emulation
def test_a_frozen_machine_is_a_stall(tmp_path):
    run = start_run(tmp_path, "traffic.requests=120")
    family = psutil.Process(run.pid).children(recursive=True)
    for number in (signal.SIGSTOP, signal.SIGCONT):
        for process in family:
            process.send_signal(number)
        time.sleep(0.6)
    output, _ = run.communicate()
    assert summary_of(tmp_path)["emulation"]["stalled_ms"] > 500
    assert "this machine" in output
