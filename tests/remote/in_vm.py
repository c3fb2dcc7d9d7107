"""The Vagrant machine's tests. Only scripts/test-vm runs them: pytest does not collect a file of this name."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from testbed.nightly.records import read_nights
from tests.running import GRID, ROOT, cli, rows_of, sets, summary_of

# Slow enough for a guest under software emulation.
SMALL = ["topology.grid=2x3", "traffic.requests=30", "traffic.rate=3/s", "emulation.datapath=kernel"]


def vagrant(*words):
    return subprocess.run(["vagrant", *words], cwd=ROOT, stdin=subprocess.DEVNULL, check=False).returncode


@pytest.fixture(scope="module", autouse=True)
def machine():
    assert os.environ.get("TESTBED_VM_OFFLINE") == "1", "run scripts/test-vm"
    assert vagrant("up", "--no-tty") == 0
    yield
    assert vagrant("destroy", "--force") == 0


@pytest.fixture
def run_inside():
    """As the user `vagrant`, who is not root. Returns the run folder as the host sees it."""
    folder = Path(tempfile.mkdtemp(prefix="test-vm-", dir=ROOT / "runs"))

    def run(*overrides):
        command = ["testbed", "run", "scenarios/grid10_cl5.yaml", "--no-oracle", "--out", f"runs/{folder.name}"]
        assert vagrant("ssh", "--no-tty", "--command", shlex.join([*command, *sets(*overrides)])) == 0
        return folder

    yield run
    shutil.rmtree(folder)


def test_the_kernel_datapath_carries_flows_over_links_that_netem_delays(run_inside):
    # A delay that dwarfs a slow guest's own, and a restart, at which Open vSwitch sets the switch's ports up anew.
    folder = run_inside(*SMALL, "topology.delay=200ms", "faults=[{at: 3s, restart_switch: s2}]")
    summary = summary_of(folder)
    assert (summary["emulation"]["datapath"], summary["emulation"]["link_delay"]) == ("kernel", "netem")
    assert summary["requests"]["admitted"] == 30
    assert (folder / "report.html").stat().st_uid == os.getuid()
    rows = rows_of(folder)
    assert all(float(row["delivery_ms"]) >= 200 * (len(row["path"].split()) - 1) for row in rows)


def test_the_strong_model_runs_on_the_guests_etcd_through_host_vagrant(tmp_path):
    strong = sets(*SMALL, "consistency.model=strong")
    done = cli("run", GRID, "--host", "vagrant", "--no-oracle", "--out", tmp_path, *strong, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    summary = summary_of(tmp_path)
    assert summary["host"]["name"] == "testbed"
    assert (summary["requests"]["admitted"], summary["suboptimality_pct"]["mean"]) == (30, 0)


def test_a_night_starts_a_halted_machine_and_halts_it_again(tmp_path):
    assert vagrant("halt") == 0
    command = [sys.executable, "-m", "testbed.cli.nightly", GRID, "--vm", "--repeats", "1", "--history", tmp_path]
    assert subprocess.run([*command, *sets(*SMALL)], check=False).returncode == 0
    assert "kernel datapath" in read_nights(tmp_path)[0].entries["grid10_cl5"].conditions
    assert "vagrant up" in cli("run", GRID, "--host", "vagrant", "--out", tmp_path / "run", cwd=ROOT).stderr
