"""Arms on one fabric, and in turn."""

import subprocess
import time

import numpy as np
import pandas as pd
import pytest

import testbed
from testbed.experiments.playing import Arm, play_turn
from testbed.experiments.schedule import for_trial, schedule
from testbed.scoring.design import Design
from tests.remote.sshd import sshd  # noqa: F401
from tests.running import COMMAND, GRID, cli, plan_of, rows_of, sets, summary_of
from tests.sweep.files import write_sweep

# Rounds come from the timer alone, so they would give away a clock that ran on while other arms played.
TIMED = {
    "topology.grid": "3x3",
    "topology.capacity": "200Mbps",
    "consistency": {"level": 11, "timer": "250ms"},
    "traffic.requests": 120,
    "traffic.rate": "20/s",  # so that strong leaves the fabric idle between requests on a slow machine too
    "baselines": ["strong", "floor"],
}


@pytest.fixture(scope="module")
def run(tmp_path_factory, can_emulate):
    return testbed.run(testbed.load(GRID, TIMED), out=tmp_path_factory.mktemp("arms"))


@pytest.mark.emulation
def test_every_arm_is_a_whole_run_of_the_same_requests(run):
    arms, asked = [run, run.oracle, *run.baselines.values()], ["src", "dst", "bandwidth_mbps"]
    assert {arm.summary["experiment"]["played"] for arm in arms} == {"together"}
    assert [arm.summary["cluster"] for arm in (run, run.baselines["floor"])] == ["ours", "floor"]
    for arm in arms:
        assert arm.requests[asked].equals(run.requests[asked])
        assert arm.summary["requests"]["lost"] == arm.summary["requests"]["duplicated"] == 0
        assert (arm.folder / "report.html").exists()
    assert all(arm.summary["invariants"]["no_orphan_entry"] for arm in (run, run.oracle, run.baselines["strong"]))
    assert run.baselines["strong"].summary["sync_wait_ms"]["mean"] > 10 > run.oracle.summary["sync_wait_ms"]["mean"]


@pytest.mark.emulation
def test_arms_are_interleaved_in_no_fixed_order_and_never_overlap(run):
    arms = {"run": run, "oracle": run.oracle, **run.baselines}
    rows = pd.concat([arm.requests.assign(arm=name) for name, arm in arms.items()]).sort_values("wall_s")
    turns = rows.arm != rows.arm.shift()
    answered = (rows.wall_s + rows.setup_ms.fillna(0) / 1e3).cummax().shift()
    assert turns.sum() > 40
    assert not (turns & (rows.wall_s < answered)).any()
    assert 0.2 < (run.requests.wall_s < run.oracle.requests.wall_s).mean() < 0.8


@pytest.mark.emulation
def test_an_arms_clock_stands_still_while_the_others_play(run, tmp_path):
    alone = testbed.run(testbed.load(GRID, TIMED | {"baselines": []}), engine="simulate", out=tmp_path, oracle=False)
    assert run.requests.wall_s.max() > 1.3 * run.requests.sent_s.max()
    assert np.median(abs(run.requests.sent_s - alone.requests.sent_s)) < 0.02
    assert run.summary["sync"]["rounds"] == pytest.approx(alone.summary["sync"]["rounds"], abs=2)


@pytest.mark.parametrize(
    ("override", "why"),
    [
        ("faults=[{at: 1s, crash: c2}]", "faults"),
        ("switches.table_size=9", "tables"),
        ("controllers.count=9", "12 controllers"),
        ("topology.grid=2x4", "networks differ"),
        ("topology.delay=1ms", "networks differ"),
        ("traffic.requests=99", "numbers of requests"),
        ("emulation.arms=in_turn", "emulation.arms"),
        ("emulation.switches_per_daemon=1", "emulation settings"),
        ("topology.capacity=5Gbps", ""),
        ("traffic.rate=9/s", ""),
    ],
)
def test_arms_that_would_disturb_each_other_take_turns_in_a_seeded_random_order(override, why):
    scenarios = [plan_of().scenario, plan_of(override).scenario]
    trials = [schedule([for_trial(scenario, n) for scenario in scenarios], "emulate") for n in (*range(1, 9), 1)]
    orders = [str([turn.arms for turn in turns]) for turns in trials]
    assert set(orders) == ({"[[0], [1]]", "[[1], [0]]"} if why else {"[[0, 1]]"})
    assert (why in trials[0][0].design.why, orders[0]) == (True, orders[-1])


@pytest.mark.emulation
def test_one_trial_in_turn_says_so_and_gives_no_verdict_on_latency(tmp_path):
    settings = sets("topology.grid=2x2", "traffic.requests=60", "switches.table_size=500", "baselines=[]")
    # As scripts/run does after installing: the process is then older than testbed.
    began = time.monotonic()
    command = ["sh", "-c", 'sleep 3; exec "$@"', "sh", *COMMAND, "run", GRID, *settings, "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        lines = [(time.monotonic() - began, line) for line in process.stdout]
    output, first_ready = "".join(line for _, line in lines), next(p for p in lines if "building packets" in p[1])
    assert process.returncode == 0, output
    assert all(words in output for words in ("played in turn", "tables are limited", "No verdict on setup", "--trials"))
    assert summary_of(tmp_path / ("oracle" if "oracle" in first_ready[1] else ""))["ready_s"] < first_ready[0] - 3


@pytest.mark.emulation
def test_compare_plays_two_scenarios_on_one_fabric(tmp_path):
    for name, keys in (("near", "{delay: 1ms}"), ("far", "{delay: 30ms}")):
        text = f"topology: {{grid: 2x2}}\ncontrollers: {keys}\nconsistency: {{model: strong}}\n"
        (tmp_path / f"{name}.yaml").write_text(
            text + "traffic: {requests: 60, rate: 10/s, arrivals: poisson, via: northbound}"
        )
    done = cli("compare", "near.yaml", "far.yaml", "--out", "out", "--fail-on-regression", cwd=tmp_path)
    assert (done.returncode, "played together" in done.stdout, "far: setup p50" in done.stderr) == (1, True, True)


@pytest.mark.emulation
def test_a_sweeps_cells_share_a_fabric_on_another_host_and_one_that_breaks_fails_alone(sshd, tmp_path):  # noqa: F811
    keys = "set: {topology.grid: 1x2, traffic.requests: 8, controllers.count: 1, routing.cost: 'fragile.py:Cost'}\n"
    for name, capacities, statuses in (("good", "1Gbps, 2Gbps", "ok ok"), ("bad", "1Gbps, 200Mbps", "ok failed")):
        path = write_sweep(tmp_path, f"engine: emulate\n{keys}axes: {{topology.capacity: [{capacities}]}}\n")
        done = cli("sweep", path, "--out", tmp_path / name, *(["--host", sshd.host] if name == "good" else []))
        rows = rows_of(tmp_path / name, "results.csv")
        assert [row["status"] for row in rows] == statuses.split(), done.stderr
        played = summary_of(tmp_path / name / rows[0]["folder"])["experiment"]["played"]
        assert played == ("together" if name == "good" else "alone")


@pytest.mark.emulation
@pytest.mark.parametrize("order", [1, -1])
def test_a_load_balancer_and_a_router_share_a_fabric_whichever_comes_first(tmp_path, order):
    small = ["topology.grid=2x2", "controllers.count=1", "traffic.requests=10", "traffic.rate=50/s"]
    plans = [plan_of(*small), plan_of(*small, "balancing.servers=[s1, s4]")][::order]
    arms = [Arm(name, plan, tmp_path / name) for name, plan in zip("ab", plans, strict=True)]
    summaries = play_turn(arms, "emulate", Design("together"))
    assert [(summary["failure"], summary["requests"]["admitted"]) for summary in summaries] == [(None, 10)] * 2
