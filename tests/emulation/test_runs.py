"""`testbed run`, as a user types it."""

import signal
import subprocess
import time

import numpy as np
import psutil
import pytest

from testbed.emulation.sandbox import tool_path
from tests.reference import rescore
from tests.running import COMMAND, GRID, PLAIN, ROOT, cli, emulated, rows_of, sets, start_run, summary_of, survivors

CONTRACT = "id order controller src dst bandwidth_mbps outcome path ended_at_order cost optimal_cost setup_ms"


@pytest.mark.emulation
def test_geant_with_its_oracle(tmp_path):
    quick = sets("traffic.requests=300", "traffic.rate=150/s", "topology.capacity=150Mbps", *PLAIN)
    done = cli("run", ROOT / "scenarios/geant_cl5.yaml", *quick, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "runs/geant_cl5/latest"
    run, oracle = summary_of(folder), summary_of(folder / "oracle")
    assert list(rows_of(folder)[0])[:12] == CONTRACT.split()
    for summary in (run, oracle):
        counts = summary["requests"]
        assert (counts["admitted"] + counts["rejected"], counts["lost"], counts["duplicated"]) == (300, 0, 0)
        assert all(summary["invariants"].values())
    assert run["suboptimality_pct"]["mean"] == pytest.approx(np.mean(rescore(folder)))
    assert run["suboptimality_pct"]["mean"] > 0
    assert set(rescore(folder / "oracle")) == {0} == set(oracle["suboptimality_pct"].values())
    assert run["sync"]["messages"] == run["sync"]["rounds"] * 6 > 0


@pytest.mark.emulation
@pytest.mark.parametrize(("name", "word"), [("c2", "testbed c2"), ("ovs1", "ovs-vswitchd unix:/run/testbed/ovs1")])
def test_a_process_that_dies_fails_the_run_by_name(tmp_path, name, word):
    run = start_run(tmp_path)
    family = psutil.Process(run.pid).children(recursive=True)
    next(process for process in family if word in " ".join(process.cmdline())).kill()
    _, errors = run.communicate()
    assert run.returncode == 1
    assert f"{name} was killed by signal 9" in errors
    assert (tmp_path / f"logs/{name}.log").read_text().splitlines()[-1] in errors
    assert not survivors(family)


@pytest.mark.emulation
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_what_was_measured_and_leaves_nothing(tmp_path, number):
    run = start_run(tmp_path)
    family = psutil.Process(run.pid).children(recursive=True)
    time.sleep(0.2)
    run.send_signal(number)
    _, errors = run.communicate()
    summary = summary_of(tmp_path)
    assert (run.returncode, summary["complete"], "Traceback" in errors) == (1, False, False)
    assert 0 < summary["requests"]["admitted"] <= summary["requests"]["offered"] == len(rows_of(tmp_path)) < 1000
    assert not survivors(family, within_s=0)


def host_network():
    return subprocess.check_output("ip -o link; ip netns", shell=True, env={"PATH": tool_path()})


@pytest.mark.emulation
@pytest.mark.parametrize("stage", ["building the network", "connecting switches", "requests"])
def test_sigkill_at_any_stage_leaves_nothing(tmp_path, stage):
    before = host_network()
    run = start_run(tmp_path, until=stage)
    family = psutil.Process(run.pid).children(recursive=True)
    run.kill()
    run.communicate()
    assert len(family) >= 2
    assert not survivors(family)
    assert host_network() == before


@pytest.mark.emulation
def test_two_runs_at_once_one_of_them_overloaded_account_for_every_request(tmp_path):
    calm = start_run(tmp_path / "calm", "traffic.requests=150", until="building")
    burst = "traffic.requests=4000", "traffic.rate=1e6/s", "recovery.retry=off"
    flood = emulated(tmp_path / "flood", "topology.grid=1x2", *burst)
    calm.communicate()
    assert (calm.returncode, summary_of(tmp_path / "calm")["requests"]["admitted"]) == (0, 150)
    counts = flood["requests"]
    assert counts["admitted"] + counts["rejected"] + counts["lost"] == len(rows_of(tmp_path / "flood")) == 4000
    undecided = sum(not row["order"] for row in rows_of(tmp_path / "flood"))
    assert flood["emulation"]["packet_ins_dropped"] == undecided
    assert any("fell behind" in warning for warning in flood["warnings"])
    assert any("dropped" in warning for warning in flood["warnings"]) == (undecided > 0)


@pytest.mark.emulation
@pytest.mark.parametrize("engine", ["emulate", "simulate"])
def test_a_full_disk_is_a_clear_error(tmp_path, engine):
    small_disk = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=24k tmpfs "$0" && exec "$@"', tmp_path]
    settings = sets("topology.grid=2x2", *PLAIN, "traffic.requests=300", "traffic.rate=300/s")
    command = [*small_disk, *COMMAND, "run", GRID, "--engine", engine, "--out", tmp_path / "run", *settings]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "No space left" in done.stderr, "Traceback" in done.stderr) == (1, True, False)


def test_an_interrupt_during_scoring_loses_nothing(tmp_path):
    run = start_run(tmp_path, "traffic.requests=20000", until="scoring", engine="simulate")
    run.send_signal(signal.SIGINT)
    _, errors = run.communicate()
    assert (run.returncode, "interrupted" in errors, len(rows_of(tmp_path))) == (1, True, 20000)
    assert not (tmp_path / "oracle").exists()
