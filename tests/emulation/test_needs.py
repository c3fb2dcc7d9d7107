"""The estimate that guards the machine, against what a run really takes."""

import os
from pathlib import Path

import psutil
import pytest

from testbed.emulation.needs import estimate
from tests.running import plan_of, start_run


def needs(*overrides):
    return {need.name: need.amount for need in estimate([plan_of(*overrides)])}


@pytest.mark.emulation
def test_an_etcd_member_takes_about_the_memory_that_is_allowed_for_it(tmp_path):
    with start_run(tmp_path, "consistency.model=strong") as run:
        members = [child for child in psutil.Process(run.pid).children(recursive=True) if child.name() == "etcd"]
        # Its log is in memory too, and is allocated whole.
        files = Path(f"/proc/{members[0].pid}/root/run/testbed").glob("*/etcd-data/**/*.*")
        storage = sum(path.stat().st_blocks * 512 for path in files)
        taken_mb = (storage + sum(member.memory_full_info().pss for member in members)) / 2**20
        run.terminate()
    assert 0.7 < taken_mb / (needs("consistency.model=strong")["MB of memory"] - needs()["MB of memory"]) < 1.15


def test_the_kernels_datapath_counts_a_thread_for_each_daemon_and_cpu():
    kernel, userspace = (needs(f"emulation.datapath={path}", "topology.grid=4x4") for path in ("kernel", "userspace"))
    assert kernel["threads"] - userspace["threads"] == 4 * os.cpu_count()
