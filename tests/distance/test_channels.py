"""Delayed and cut channels between switches and controllers, on both engines."""

import pytest

import testbed
from tests.outside.scenarios import PLAIN, scenario
from tests.running import simulated

ENGINES = ["simulate", pytest.param("emulate", marks=pytest.mark.emulation)]


def played(tmp_path, engine, keys, name="out"):
    (file := tmp_path / "my.yaml").write_text(keys)
    return testbed.run(testbed.load(file), engine=engine, out=tmp_path / name, oracle=False)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_serial_setup_crosses_the_channel_four_times(tmp_path, engine):
    keys = "topology: {line: 2}\nconsistency: {model: serial}\ntraffic: {requests: 30, rate: 15/s}\ncontrollers: "
    near, far = (
        played(tmp_path, engine, f"{keys}{{count: 1, channel_delay: {delay}}}", delay).requests.setup_ms.min()
        for delay in ("0ms", "10ms")
    )
    assert far - near == pytest.approx(40, rel=0.1)


@pytest.mark.parametrize("engine", ENGINES)
def test_switches_that_are_cut_from_their_controller_go_to_the_next_nearest_and_come_back(tmp_path, engine):
    run = played(
        tmp_path,
        engine,
        """
        topology: {ring: 6, delay: 1ms}
        controllers: {count: 3, at: [s1, s3, s5], channel_delay: distance, assign: {c1: [s2]}}
        consistency: {model: eventual}
        traffic: {requests: 100, rate: 20/s, hotspot: {from: [s2], to: [s3], share: 100%}}
        faults: [{at: 0.5s, partition: [[c1], [c2, c3, s2]], for: 1.5s}]
        """,
    )
    rows = run.requests
    assert (run.summary["violations"], run.summary["requests"]["admitted"]) == ({}, 100)
    assert set(rows.controller[rows.sent_s < 0.3]) == set(rows.controller[rows.sent_s > 4.5]) == {"c1"}
    assert set(rows.controller[rows.sent_s.between(1.2, 1.8)]) == {"c2"}


@pytest.mark.emulation
def test_an_outside_controller_is_as_far_away_and_its_own_time_leaves_that_out(tmp_path):
    file = scenario(tmp_path, {"command": PLAIN, "channel_delay": "20ms"}, traffic={"requests": 10, "rate": "10/s"})
    rows = testbed.run(testbed.load(file), out=tmp_path / "out", oracle=False).requests
    assert rows.to_controller_ms.min() == pytest.approx(20, rel=0.1)
    assert rows.response_ms.min() < 5 < 40 < rows.setup_ms.min()


def test_a_flow_whose_new_path_cannot_be_installed_leaves_no_reprovisioning_time():
    faults = "faults=[{at: 1.2s, partition: [[c1, c2, c3], [s2]], for: 3s}, {at: 1.5s, link_down: [s1, s2], for: 1s}]"
    summary = simulated("topology={ring: 4}", "traffic={requests: 80, rate: 40/s}", faults)[0]
    assert summary["faults"][1]["affected"]
    assert summary["recovery_ms"]["reprovision"] is None
    assert any("got no new path" in warning for warning in summary["warnings"])


def test_the_claims_at_a_partitions_end_are_no_part_of_its_takeover():
    faults = "faults=[{at: 1s, partition: [[c1, s1], [c2, c3, s2, s3, s4]], for: 2s}]"
    summary = simulated("topology={ring: 4}", "traffic={requests: 100, rate: 20/s}", faults)[0]
    assert summary["faults"][0]["takeover_s"] == pytest.approx(0.4, abs=0.15)
