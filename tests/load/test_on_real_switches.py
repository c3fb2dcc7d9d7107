"""Capacity and calibration, with real switches."""

import pytest

import testbed
from testbed.experiments import calibration
from testbed.experiments.probes import at_rate, play_probe, what_gave_way
from testbed.plan.plan import load_plan
from tests.outside.scenarios import PLAIN, scenario
from tests.running import plan_of

pytestmark = pytest.mark.emulation


def test_an_outside_controller_that_sleeps_gives_way_above_its_rate(tmp_path):
    """It has a thread for each of three switches, and each sleeps 20 ms a request: 150 a second."""
    file = scenario(tmp_path, f"{PLAIN} --sleep 0.02", expect={"lost": 0}, recovery={"retry": "off"})
    light, heavy = (
        play_probe(at_rate(load_plan(file), rate, 1, "emulate"), "emulate", 1, tmp_path / str(rate))
        for rate in (70, 200)
    )
    assert (light.probe.why_not, heavy.probe.overloaded) == ("", True)
    assert what_gave_way(heavy, light, "outside")[0] == "controller"
    assert 0 < heavy.summary["controllers"]["c1"]["cpu_s"] < 1
    assert testbed.read(tmp_path / "200").summary["controllers"]["c1"]["requests"] == 200


def test_fitted_keys_make_the_simulator_give_the_median_that_they_were_fitted_to(tmp_path, monkeypatch):
    brief = {"topology": {"grid": "2x3"}, "traffic": {"requests": 60, "rate": "60/s", "arrivals": "poisson"}}
    log = brief | {"consistency": {"model": "strong"}}
    for name, value in {"_PATHS": [brief], "_LOG": log, "_CHECKS": {}, "_BUSY_S": 1, "_BUSY_RATES": [200]}.items():
        monkeypatch.setattr(calibration, name, value)
    fitted = calibration.calibrate(tmp_path / "fit", lambda *_: None)
    service = plan_of(f"include={fitted.file}").cluster.service
    assert 20e-6 < service.request_s < 5e-3 and service.update_s < service.request_s and service.message_s > 0
    for name, keys in (("paths_1", brief), ("log", log)):
        run = testbed.run(keys | {"include": str(fitted.file)}, engine="simulate", out=tmp_path / name, oracle=False)
        measured_ms = testbed.read(tmp_path / "fit" / name).summary["setup_ms"]["p50"]
        assert run.summary["setup_ms"]["p50"] == pytest.approx(measured_ms, rel=0.15)
