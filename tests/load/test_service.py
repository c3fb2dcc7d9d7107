"""A controller's CPU and queue, against queueing theory and against work that is counted by hand."""

import json
import math

import numpy as np
import pytest

import testbed
from testbed.errors import InputError
from tests.running import ROOT, cli, emulated, events_of, plan_of, rows_of, simulated

LONE = ["controllers.count=1", "consistency={model: serial}", "traffic.arrivals=poisson"]
ROOMY = ["traffic.bandwidth=1kbps"]  # so that nothing is evicted or rejected
GOSSIP = f"{ROOT}/examples/gossip.py:Gossip"


def perfect_waits_s(sent_s, service_s):
    waits_s, free_s = [], -math.inf
    for at in sent_s:
        waits_s.append(max(0, free_s - at))
        free_s = at + waits_s[-1] + service_s
    return np.array(waits_s)


def busy_s(history, controller):
    return history.work.jobs_of(controller)[1].sum()


@pytest.mark.parametrize("load", [0.3, 0.6])
def test_one_controller_waits_as_md1_says(load):
    service = "controllers.service={request: 5ms}"
    summary, history, _ = simulated(*LONE, *ROOMY, service, f"traffic.rate={load * 200}/s", "traffic.requests=30000")
    assert summary["queue_wait_ms"]["mean"] == pytest.approx(load * 5 / (2 * (1 - load)), rel=0.05)
    assert history.observed.queued_s == pytest.approx(perfect_waits_s(history.observed.sent, 0.005), abs=1e-9)
    assert summary["controllers"]["c1"]["busy_pct"] == pytest.approx(100 * load, rel=0.02)
    assert summary["sync_wait_ms"]["p99"] == pytest.approx(0, abs=1e-6)


def test_a_controller_with_no_room_to_wait_drops_as_erlangs_formula_says():
    limited = "controllers.service={request: 5ms, queue: 0}", "recovery.retry=off"
    summary, _, _ = simulated(*LONE, *ROOMY, *limited, "traffic.rate=200/s", "traffic.requests=8000")
    assert summary["load"]["queue_drops"] == summary["requests"]["lost"] == pytest.approx(8000 / 2, rel=0.03)
    assert (summary["load"]["longest_queue"], summary["queue_wait_ms"]["p99"]) == (0, 0)
    assert any("they are lost" in warning for warning in summary["warnings"])


def test_a_request_keeps_its_place_however_often_its_host_repeats_it():
    summary, history, _ = simulated(*LONE, *ROOMY, "controllers.service={request: 20ms}", "traffic.rate=500/s")
    assert summary["requests"]["retried"] > 900
    assert summary["requests"]["decided_again"] == summary["requests"]["duplicated"] == summary["requests"]["lost"] == 0
    assert history.observed.queued_s == pytest.approx(perfect_waits_s(history.observed.sent, 0.02), abs=1e-9)
    assert any("as fast as c1 could serve them" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("model", ["eventual", "execution_credits", "primary", "strong", GOSSIP])
def test_whoever_does_the_work_pays(model):
    def paid(name):
        keys = f"consistency={{model: '{model}'}}", f"controllers.service={{{name}: 100us}}", "traffic.requests=300"
        summary, history, _ = simulated(*ROOMY, *keys)
        return summary, [round(busy_s(history, controller) / 100e-6) for controller in range(3)]

    summary, searches = paid("request")
    decided = [own["requests"] for own in summary["controllers"].values()]
    assert sum(decided) == 300
    assert searches == ([300] * 3 if model == "strong" else decided)
    assert paid("update")[1] == ([0] * 3 if model == "strong" else [300 - own for own in decided])
    summary, messages = paid("message")
    in_flight = 6 * (model == GOSSIP)  # at the end
    assert sum(messages) == pytest.approx(2 * summary["sync"]["messages"], abs=in_flight)


def test_ending_a_flow_is_an_update():
    keys = "controllers.service={update: 1ms}", "traffic.lifetime=100ms", "traffic.requests=200"
    _, history, replay = simulated(*LONE, *ROOMY, *keys)
    assert busy_s(history, 0) == pytest.approx(replay.endings["expired"] * 1e-3) and replay.endings["expired"] > 150


def test_the_wait_at_a_primary_is_queue_wait_wherever_the_request_came_in():
    keys = "consistency={model: primary}", "controllers.service={request: 5ms}", "controllers.delay=0ms"
    summary, history, _ = simulated(*ROOMY, *keys, "traffic.arrivals=poisson", "traffic.rate=100/s")
    theory_ms = 1e3 * perfect_waits_s(history.observed.sent, 0.005).mean()
    assert summary["queue_wait_ms"]["mean"] >= theory_ms > 1
    assert summary["sync_wait_ms"]["mean"] < 0.01


def test_a_slow_controller_is_busier_and_the_oracle_is_as_quick_as_the_quickest():
    keys = "controllers.service={request: 2ms, speed: {c1: 0.5, c3: 4}}", "traffic.via=northbound"
    summary, _, _ = simulated(*ROOMY, *keys, "consistency={model: eventual}", "traffic.requests=600")
    busy_pct = [own["busy_pct"] for own in summary["controllers"].values()]
    assert busy_pct == pytest.approx([100 * 50 / 3 * seconds for seconds in (0.004, 0.002, 0.0005)], rel=0.01)
    assert plan_of(*keys).oracle().cluster.service.of(0).request_s == 0.0005


def test_a_crash_loses_the_queue_and_heartbeats_pass_it():
    keys = "controllers.service={request: 50ms}", "traffic.rate=100/s", "traffic.requests=200"
    _, calm, _ = simulated(*keys, "faults=[{at: 0s, slow: 1ms, for: 20s}]")
    assert not [event for event in calm.events if event.kind in ("peer_down", "stalled")]
    summary, _, _ = simulated(*keys, "faults=[{at: 1s, crash: c2, for: 1s}]")
    assert summary["requests"]["lost"] == summary["requests"]["duplicated"] == 0


def test_without_the_key_there_are_no_such_figures():
    summary, _, _ = simulated("traffic.requests=30")
    assert {
        *summary["load"].values(),
        *summary["queue_wait_ms"].values(),
        summary["controllers"]["c1"]["busy_pct"],
    } == {None}


def test_service_times_let_a_high_rate_have_a_verdict(tmp_path):
    keys = {"topology": {"grid": "2x3"}, "traffic": {"rate": "5000/s", "requests": 1000}, "baselines": ["strong"]}
    run = testbed.run(keys | {"controllers": {"service": {"request": "50us"}}}, engine="simulate", out=tmp_path)
    assert not [warning for warning in run.summary["warnings"] if "real controllers" in warning]
    page = (tmp_path / "report.html").read_text()
    assert "waiting for a CPU" in page and "Longest queue" in page and "nothing queues here" not in page
    assert run.load.groupby("controller")["requests"].sum().sum() == 1000


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (["controllers.service={queue: 5}"], "nothing would take any time"),
        (["controllers.service={request: 2s}"], "at most 1s"),
        (["controllers.service={request: 1ms, speed: {c9: 2}}"], "there is no controller 'c9'"),
        (["controllers.service={request: 1ms, speed: {c1: 0}}"], "controllers.service.speed.c1"),
        (["controllers={command: x, service: {request: 1ms}}"], "only our own controllers read it"),
    ],
)
def test_senseless_service_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(*keys)


def test_included_keys_give_way_to_the_scenarios_own_and_are_saved_with_the_run(tmp_path):
    fitted = "controllers: {service: {request: 3ms, update: 1us}}\nsimulation: {to_controller: 7ms, log_commit: 1ms}\n"
    (tmp_path / "fitted.yaml").write_text(fitted)
    own = {"controllers": {"service": {"update": "2us"}}, "simulation": {"to_controller": "9ms"}}
    ports = {"install_per_switch": "0ms", "install_per_port": "1ms", "delivery_per_switch": "0ms"}
    own["simulation"] |= ports | {"delivery_per_port": "2ms"}
    scenario = {"include": "fitted.yaml", "topology": {"line": 2}, "traffic": {"requests": 1}, **own}
    (tmp_path / "mine.yaml").write_text(json.dumps(scenario))
    assert cli("run", tmp_path / "mine.yaml", "--engine", "simulate", "--out", tmp_path / "run").returncode == 0
    assert float(rows_of(tmp_path / "run")[0]["setup_ms"]) == 9 + 3 + 4 * 1 + 4 * 2  # two switches of two ports
    saved = testbed.load(tmp_path / "run/scenario.yaml")
    assert (saved.include, saved.controllers.service.update, saved.simulation.log_commit) == (None, 2e-6, 1e-3)
    (tmp_path / "fitted.yaml").write_text(fitted + "traffic: {rate: 5/s}\n")
    assert "fitted.yaml:3: traffic" in cli("validate", tmp_path / "mine.yaml").stderr


@pytest.mark.emulation
def test_a_real_controller_waits_out_its_service_time_and_burns_no_cpu(tmp_path):
    keys = "controllers.service={request: 20ms, queue: 4}", "traffic.rate=35/s", "traffic.requests=120"
    summary = emulated(tmp_path, *LONE, *keys, "recovery.retry=off")
    rows = [row for row in rows_of(tmp_path) if row["outcome"] == "admitted"]
    theory_ms = 1e3 * perfect_waits_s([float(row["sent_s"]) for row in rows], 0.02).mean()
    assert summary["queue_wait_ms"]["mean"] == pytest.approx(theory_ms, rel=0.15)
    assert summary["sync_wait_ms"]["mean"] < 0.2
    own = summary["controllers"]["c1"]
    assert own["queue_drops"] == len(events_of(tmp_path, "queue_full")) == summary["requests"]["lost"] > 0
    assert 0 < own["cpu_s"] < 0.02 * own["requests"] / 3 and own["busy_pct"] > 50


def test_an_overload_that_a_crash_brings_is_warned_of_and_not_laid_to_the_healing():
    keys = "controllers={count: 2, service: {request: 10ms}}", "traffic.rate=160/s", "traffic.requests=1500"
    summary, _, _ = simulated(*ROOMY, *keys, "consistency={model: eventual}", "faults=[{at: 5s, crash: c1}]")
    warnings = " ".join(summary["warnings"])
    assert summary["load"]["busiest_pct"] < 95 and "as fast as c2 could" in warnings and "healed" not in warnings


def test_the_job_in_hand_at_a_freeze_breaks_no_bound_and_the_next_takes_its_whole_time():
    keys = "controllers={count: 2, service: {request: 10ms}}", "traffic.rate=120/s", "traffic.requests=400"
    for at in ("1s", "1005ms", "1010ms"):
        summary, history, _ = simulated(
            *ROOMY, *keys, "consistency.level=1", f"faults=[{{at: {at}, pause: c2, for: 1s}}]"
        )
        assert summary["invariants"]["credits_bound_isolation"]
        assert np.nanmin(history.observed.decided - history.observed.search_began) == pytest.approx(0.01)


def test_an_overloaded_primary_is_not_swamped_with_repeats():
    keys = "controllers.service={request: 10ms, message: 1ms}", "traffic.rate=150/s", "traffic.requests=400"
    assert simulated(*ROOMY, *keys, "consistency={model: primary}")[0]["sync"]["messages"] < 400 * 4


def test_a_refusal_at_the_end_of_a_job_of_many_seconds_is_not_decided_again():
    keys = "controllers.service={request: 200ms}", "traffic.rate=500/s", "traffic.requests=200", "consistency.level=11"
    summary, _, _ = simulated(*keys, "traffic.bandwidth=2Gbps", "faults=[{at: 0s, clog: [[c1], [c2]], for: 20ms}]")
    assert (summary["requests"]["rejected"], summary["requests"]["decided_again"]) == (200, 0)
