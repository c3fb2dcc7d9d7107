"""`testbed run`, as a user types it."""

import signal
import subprocess
import time

import numpy as np
import psutil
import pytest

from testbed.emulation.sandbox.launch import tool_path
from tests.reference import rescore
from tests.running import (
    COMMAND,
    GRID,
    PLAIN,
    ROOT,
    cli,
    emulated,
    events_of,
    rows_of,
    sets,
    start_run,
    summary_of,
    survivors,
)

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


FAR = "controllers.channel_delay=80ms"  # so that some requests are always under way


@pytest.mark.emulation
@pytest.mark.parametrize(("name", "word"), [("c2", "testbed c2"), ("ovs1", "ovs-vswitchd unix:/run/testbed/ovs1")])
def test_a_process_that_dies_fails_the_run_by_name_and_what_it_cut_off_is_unfinished(tmp_path, name, word):
    run = start_run(tmp_path, FAR, "consistency.model=strong", "traffic.rate=100/s", flags=["--no-oracle"])
    family = psutil.Process(run.pid).children(recursive=True)
    next(process for process in family if word in " ".join(process.cmdline())).kill()
    _, errors = run.communicate()
    assert run.returncode == 1
    assert f"{name} was killed by signal 9" in errors
    assert (tmp_path / f"logs/{name}.log").read_text().splitlines()[-1] in errors
    assert not survivors(family)
    summary, rows = summary_of(tmp_path), rows_of(tmp_path)
    unanswered = [row["outcome"] for row in rows if not row["setup_ms"]]
    assert unanswered == ["unfinished"] * summary["requests"]["unfinished"] != []
    assert (summary["requests"]["lost"], set(summary["setup_ms"].values())) == (0, {None})
    assert summary["sync"]["messages"] >= sum(bool(row["order"]) for row in rows) > 0
    assert f"{len(unanswered)} unfinished" in (tmp_path / "report.html").read_text()


def interrupt(run, number):
    family = psutil.Process(run.pid).children(recursive=True)
    run.send_signal(number)
    _, errors = run.communicate()
    assert (run.returncode, "Traceback" in errors) == (1, False)
    assert not survivors(family, within_s=0)


@pytest.mark.emulation
def test_an_interrupt_lets_requests_finish_and_counts_every_arm_even_one_that_was_waiting(tmp_path):
    run = start_run(tmp_path, FAR, "consistency.level=1", "recovery.retry=off")
    time.sleep(2.5)  # each arm has had a go
    interrupt(run, signal.SIGINT)
    for folder in (tmp_path / "oracle", tmp_path):
        summary, sent = summary_of(folder), len(rows_of(folder))
        assert [summary["requests"][count] for count in ("admitted", "lost", "unfinished")] == [sent, 0, 0]
        assert (summary["complete"], summary["emulation"]["packet_ins"]) == (False, sent)
        assert summary["setup_ms"]["p50"] > 4 * 80
        assert any(f"it sent {sent} of its 1,000 requests" in warning for warning in summary["warnings"])
    # In a round, each of three controllers writes to the other two.
    assert summary["sync"]["messages"] == 6 * len({event["number"] for event in events_of(tmp_path, "round")}) > 0


@pytest.mark.emulation
def test_sigterm_keeps_a_crashed_controllers_counts_and_gives_no_figure_of_half_carried_streams(tmp_path):
    streams = "traffic.carry=true", "traffic.lifetime=1s", "traffic.rate=20/s", "recovery.retry=off"
    alone = "consistency.model=serial", "faults=[{at: 0.4s, crash: c1, for: 60s}]"
    run = start_run(tmp_path, *streams, *alone, flags=["--no-oracle"])
    time.sleep(0.3)
    interrupt(run, signal.SIGTERM)
    summary = summary_of(tmp_path)
    counts, (crash,) = summary["requests"], summary["faults"]
    assert 0 < counts["admitted"] <= summary["emulation"]["packet_ins"] < counts["offered"]
    assert (counts["unfinished"], counts["lost"], crash["lost"]) == (counts["offered"] - counts["admitted"], 0, 0)
    assert "carried" not in summary and any("no figures of carried" in warning for warning in summary["warnings"])
    assert "too early to tell what the fault cost" in (tmp_path / "report.html").read_text()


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
