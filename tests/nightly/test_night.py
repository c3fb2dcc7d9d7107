import os
import platform
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from testbed.cli.nightly import MATRIX
from testbed.errors import InputError, TestbedError
from testbed.nightly.night import NightOptions, load_matrix, run_night
from testbed.nightly.records import Night, ScenarioRecord, read_nights, write_night
from testbed.nightly.trend import trend_page
from testbed.plan.plan import load_plan
from tests.running import ROOT, sets, summary_of

STRONG = ROOT / "scenarios/strong.yaml"
SMALL = ["topology.grid=2x2", "traffic.requests=30"]


@pytest.fixture
def night(tmp_path, monkeypatch):
    """Simulates a night. `unseen` changes the runs as a change of the code would: the scenario stays the same."""
    monkeypatch.setattr("testbed.nightly.night.write_html", lambda *_: None)  # drawing is most of a night this small

    def run(*unseen, overrides=(), accept=False, **options):
        (case,) = load_matrix([STRONG], [*SMALL, *overrides])
        case = replace(case, plan=load_plan(STRONG, [*SMALL, *overrides, *unseen]))
        return run_night([case], NightOptions(tmp_path, 1, accept=accept, engine="simulate"), **options)[-1]

    return run


def failed_checks(history):
    cases = ElementTree.parse(history / "junit.xml").iter("testcase")
    return [case.get("name") for case in cases if case.find("failure") is not None]


def test_a_slowdown_fails_every_night_until_it_is_mended_or_accepted(night, tmp_path):
    slow = "controllers.delay=30ms"
    assert night().passed
    assert night().passed
    assert failed_checks(tmp_path) == []
    for _ in range(2):
        slowed = night(slow)
        assert not slowed.passed
        assert slowed.entries["strong"].baseline == 2
        assert failed_checks(tmp_path) == ["median setup time", "p95 setup time"]
    assert night().passed
    assert night(slow, accept=True).passed
    assert failed_checks(tmp_path) == []
    assert night(slow).entries["strong"].baseline == 6
    assert [past.passed for past in read_nights(tmp_path)] == [True, True, False, False, True, True, True]


def test_an_edited_scenario_starts_afresh_and_says_so(night, tmp_path):
    night()
    assert night(overrides=["controllers.delay=30ms"]).passed
    assert "nothing to compare with" in trend_page(read_nights(tmp_path)).warnings[0]


def test_a_slowdown_that_hits_every_arm_is_only_a_warning(night, tmp_path):
    night()
    assert night("simulation.to_controller=50ms").passed
    assert "the oracle's median setup time went from" in trend_page(read_nights(tmp_path)).warnings[0]


def test_a_failed_run_cannot_be_accepted_and_is_no_baseline(night, tmp_path):
    assert not night("expect.setup_p50=1ms", accept=True).passed
    assert failed_checks(tmp_path) == ["runs succeed"]
    assert night().entries["strong"].baseline is None


def test_an_interrupted_night_leaves_no_verdict(night, tmp_path):
    def interrupt(*_):
        raise TestbedError("interrupted")

    night()
    with pytest.raises(TestbedError, match="not recorded"):
        night(progress=interrupt)
    assert not (tmp_path / "junit.xml").exists()
    assert night().number == 3


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1}', '{"format": 2}'])
def test_a_damaged_history_is_refused_not_forgotten(night, tmp_path, text):
    (tmp_path / "nights").mkdir()
    (tmp_path / "nights/1.json").write_text(text)
    with pytest.raises(InputError, match=r"1\.json"):
        night()


def test_the_default_matrix_is_sound_and_has_every_model():
    matrix = load_matrix([ROOT / "scenarios" / f"{name}.yaml" for name in MATRIX])
    models = {case.plan.scenario.consistency.model for case in matrix}
    assert models == {"strong", "eventual", "execution_credits", "resource_credits"}


@pytest.mark.emulation
def test_the_command_emulates_and_fails_against_a_faster_night(tmp_path):
    overrides = [*SMALL, "consistency.model=eventual", "emulation.datapath=userspace"]
    (case,) = load_matrix([STRONG], overrides)
    where = f"on this machine, {os.cpu_count()} {platform.machine()} CPUs, userspace datapath"
    faster = ScenarioRecord(f"scenario {case.digest} {where}", {"median setup time": [0.0001]}, [], [])
    write_night(tmp_path, Night(1, 1, "", "", False, {"strong": faster}))

    command = [sys.executable, "-m", "testbed.cli.nightly", STRONG, "--history", tmp_path, "--repeats", "1"]
    done = subprocess.run([*command, *sets(*overrides)], capture_output=True, text=True)

    assert done.returncode == 1
    assert "strong: median setup time" in done.stdout
    assert "Failed: 1 of 1 scenario" in (tmp_path / "report.html").read_text()
    run, oracle = (summary_of(tmp_path / "runs/2/strong/1" / each)["setup_ms"]["p50"] for each in ("", "oracle"))
    assert read_nights(tmp_path)[-1].entries["strong"].ratios["median setup time"] == [run / oracle]


@pytest.mark.emulation
def test_the_floor_shows_a_slowdown_that_hits_the_cluster_and_the_oracle_alike(tmp_path, monkeypatch):
    monkeypatch.setenv("SLOW_COST_S", "0.005")
    overrides = ["topology.grid=2x2", "traffic.requests=150", "traffic.rate=25/s", "consistency.model=eventual"]
    slow = f"routing.cost={ROOT}/benchmarks/side_by_side/slow_cost.py:SlowCost"
    (case,) = load_matrix([STRONG], [*overrides, "traffic.preload=0"])
    good = ScenarioRecord("", {"median setup time": [1.0], "oracle over floor": [1.2]}, [], [])
    slowed = replace(case, plan=load_plan(STRONG, [*overrides, "traffic.preload=0", slow]))
    monkeypatch.setattr("testbed.nightly.night._conditions", lambda *_: "")
    write_night(tmp_path, Night(1, 1, "", "", False, {"strong": good}))
    assert not run_night([slowed], NightOptions(tmp_path, 1))[-1].passed
    assert failed_checks(tmp_path) == ["oracle over floor"]
