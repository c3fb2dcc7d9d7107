"""The search for capacity, against limits that are known beforehand."""

import json
import os
import signal
import subprocess

import pytest

import testbed
from testbed.errors import InputError, TestbedError
from testbed.experiments.probes import at_rate, play_probe
from testbed.plan.plan import make_plan
from tests.running import COMMAND, cli

LINE = {"topology": {"line": 3}, "traffic": {"bandwidth": "1kbps", "rate": "150/s"}}
NO_QUEUE_GROWS = {"expect": {"lost": 0}}


def cluster(count, model="eventual", **service):
    return LINE | {"controllers": {"count": count, "service": service}, "consistency": {"model": model}}


def search(tmp_path, keys, **options):
    options = {"engine": "simulate", "trials": 1, "oracle": False} | options
    return testbed.capacity(keys, out=tmp_path / "found", **options)


def test_controllers_that_never_block_add_up_and_a_log_does_not(tmp_path):
    keys = cluster(3, request="5ms") | NO_QUEUE_GROWS | {"baselines": ["strong"]}
    found = search(tmp_path, keys, trials=2)
    arms = found.arms.set_index("arm")
    assert arms["rate_per_s"].to_dict() == pytest.approx({"this run": 600, "strong": 200}, rel=0.07)
    assert set(arms["gave_way"]) == {"cpu"}
    assert (arms["low_per_s"] <= arms["rate_per_s"]).all() and (arms["rate_per_s"] < arms["high_per_s"]).all()
    assert arms["suboptimality_pct"]["strong"] == 0
    stored = json.loads((found.folder / "capacity.json").read_text())
    assert stored["rate_per_s"] == found.rate_per_s == testbed.read(found.folder).rate_per_s
    assert cli("report", found.folder, "--export", tmp_path / "charts").returncode == 0
    assert (tmp_path / "charts/latency_against_load.svg").exists()


def test_the_papers_bound_holds_at_the_rate_that_is_found_and_not_well_above_it(tmp_path):
    rate = search(tmp_path, keys := cluster(1, request="5ms")).rate_per_s

    def p99_ms(share):
        traffic = LINE["traffic"] | {"rate": f"{share * rate}/s", "arrivals": "poisson", "requests": 20000}
        run = testbed.run(keys | {"traffic": traffic, "seed": 7}, engine="simulate", out=tmp_path / str(share))
        return run.summary["setup_ms"]["p99"]

    assert p99_ms(0.85) < 30 < p99_ms(1.15)


def test_a_window_of_credits_caps_the_rate_whatever_the_cpus(tmp_path):
    keys = cluster(3, request="1us") | NO_QUEUE_GROWS | {"consistency": {"level": 1, "sync": "sliding"}}
    keys["traffic"] = LINE["traffic"] | {"rate": "500/s"}
    found = search(tmp_path, keys)
    assert found.gave_way == "rounds"
    assert found.rate_per_s == pytest.approx(3 * 2 / 0.01, rel=0.07)  # two credits each, back after a round trip


def test_a_full_queue_is_no_way_to_a_higher_rate(tmp_path):
    keys = cluster(1, request="5ms", queue=2) | {"recovery": {"retry": "off"}, "expect": {"setup_p99": "1s"}}
    assert search(tmp_path, keys).rate_per_s < 50


def test_a_limit_on_quality_is_named(tmp_path):
    traffic = {"rate": "10/s", "bandwidth": "10Mbps", "lifetime": "1s"}
    keys = cluster(1, request="1us") | {
        "traffic": traffic,
        "expect": {"rejected": 0},
        "routing": {"evict_above": "100%"},
    }
    found = search(tmp_path, keys)
    assert found.gave_way == "expectation" and "rejected is" in found.arms["why"][0]


def test_no_rate_and_no_limit_are_no_figures(tmp_path):
    with pytest.raises(TestbedError, match="no rate holds; even at 1 a second, setup_p99 is"):
        search(tmp_path, cluster(1, request="40ms") | {"traffic": {"rate": "3/s"}})
    assert testbed.read(tmp_path / "found").rate_per_s is None
    idle = {"topology": {"line": 2}, "controllers": {"count": 1}, "traffic": {"rate": "50000/s"}}
    found = search(tmp_path / "idle", idle, duration_s=0.01, oracle=True)
    assert found.arms["arm"].tolist() == ["this run", "oracle"]
    assert found.rate_per_s is None and "give the controllers a CPU" in found.arms["why"][0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("traffic: {phases: [{requests: 5}]}", r"traffic.phases"),
        ("traffic: {carry: true}", r"traffic.carry"),
        ("faults: [{at: 1s, crash: c1}]", r"faults[0]"),
        ("simulation: {reorder: 1ms}", r"simulation.reorder"),
    ],
)
def test_what_has_no_steady_rate_is_refused(tmp_path, keys, cause):
    (tmp_path / "mine.yaml").write_text(f"topology: {{line: 2}}\n{keys}\n")
    done = cli("capacity", "mine.yaml", "--engine", "simulate", cwd=tmp_path)
    assert done.returncode == 2 and f"mine.yaml:2: {cause}" in done.stderr
    assert not (tmp_path / "runs").exists()


def test_an_interrupted_search_gives_no_rate_from_part_of_a_trial(tmp_path):
    command = [*COMMAND, "capacity", "load", "--engine", "simulate", "--out", tmp_path]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    next(line for line in process.stderr if "has tried" in line)
    os.kill(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate()[1] and process.returncode == 1
    stored = json.loads((tmp_path / "capacity.json").read_text())
    assert (stored["complete"], stored["rate_per_s"]) == (False, None)


def test_a_sweep_has_capacity_as_its_figure(tmp_path):
    axes = {"controllers.service.request": ["5ms", "10ms"]}
    keys = {"figure": "capacity", "base": cluster(1, request="1ms") | NO_QUEUE_GROWS, "axes": axes}
    sweep = testbed.sweep(keys, out=tmp_path)
    assert sweep.cells["capacity.rate_per_s"].tolist() == pytest.approx([200, 100], rel=0.07)
    assert sweep.cells["capacity.by_cpu_pct"].tolist() == [100, 100]
    assert "Capacity runs from" in (tmp_path / "report.md").read_text()
    with pytest.raises(InputError, match="other settings"):
        testbed.sweep(keys | {"figure": "run"}, out=tmp_path)


def test_a_hopeless_probe_is_stopped():
    plan = at_rate(make_plan(testbed.load(cluster(1, request="10ms") | NO_QUEUE_GROWS)), 1000, 3, "simulate")
    played = play_probe(plan, "simulate", 1)
    assert played.probe.overloaded and played.probe.setup_p99_ms is None
    assert played.summary["requests"]["offered"] < len(plan.requests)
