import signal

import pytest

from testbed.errors import TestbedError
from testbed.interrupts import failing_on_interrupt, finishing_first
from testbed.progress import silent
from testbed.scoring.folder import write_results
from testbed.simulation.engine import Simulation
from testbed_controllers.plugins import Plugin
from tests.running import plan_of, rows_of, start_run, summary_of

STEADY = "traffic.requests=400", "traffic.rate=100/s", "controllers.count=3"


@pytest.fixture(autouse=True)
def handler_restored():
    before = signal.getsignal(signal.SIGINT)
    yield
    signal.signal(signal.SIGINT, before)


def history_until(at_s, plan):
    simulation = Simulation(plan)
    simulation.clock.at(at_s, signal.raise_signal, signal.SIGINT)
    return simulation.run(silent)


def interrupted(folder, at_s, *overrides):
    plan = plan_of(*STEADY, *overrides)
    summary = write_results(folder, plan, "simulate", history_until(at_s, plan))
    assert (summary["failure"], summary["complete"], summary["violations"]) == ("interrupted", False, {})
    return summary


def test_no_more_is_sent_and_those_under_way_are_answered(tmp_path):
    summary = interrupted(tmp_path, 1.505, "consistency.model=strong", "controllers.delay=30ms")
    sent = sum(at < 1.505 for at in plan_of(*STEADY).requests.at_s)
    assert [summary["requests"][count] for count in ("offered", "admitted", "lost")] == [sent, sent, 0]
    assert len(rows_of(tmp_path)) == sent
    assert summary["sync"]["heartbeats"] == pytest.approx(1.6 * 10 * 3 * 2, rel=0.15)


def test_those_that_there_is_no_time_for_are_unfinished(monkeypatch):
    monkeypatch.setattr("testbed.simulation.engine._WIND_UP_S", -1)
    plan = plan_of(*STEADY, "consistency.model=serial", "faults=[{at: 1005ms, crash: c1}]")
    observed = history_until(1.505, plan).observed
    assert (observed.lost.sum(), observed.unfinished.sum()) == (0, 50)


def test_before_the_first_request_there_are_no_figures(tmp_path):
    summary = interrupted(tmp_path, -0.1, "faults=[{at: 0s, crash: c1}]")
    assert (summary["requests"]["offered"], summary["setup_ms"]["mean"], summary["sync"]["heartbeats"]) == (0, None, 0)


def test_it_is_heard_while_the_run_waits_for_a_fault_to_heal(tmp_path):
    summary = interrupted(tmp_path, 20, "faults=[{at: 1s, crash: c2, for: 5min}]")
    assert (summary["requests"]["admitted"], summary["faults"][0]["healed_s"]) == (400, None)


def test_a_second_signal_stops_the_scoring_though_the_first_came_earlier():
    simulation = Simulation(plan_of("traffic.requests=20"))
    simulation.clock.at(0.1, signal.raise_signal, signal.SIGTERM)
    with pytest.raises(TestbedError, match=r"^interrupted$"), failing_on_interrupt():
        simulation.run(silent)
        with finishing_first():
            signal.raise_signal(signal.SIGINT)
            pytest.fail("it went on")


def test_a_users_code_is_not_blamed_for_a_signal(tmp_path):
    (tmp_path / "cost.py").write_text("import signal\nsignal.raise_signal(signal.SIGTERM)\n")
    with pytest.raises(TestbedError, match=r"^interrupted$"), failing_on_interrupt():
        Plugin(str(tmp_path / "cost.py"), "Cost").shared_class()


def test_the_command_ends_within_its_first_thousand_requests(tmp_path):
    slow = "controllers.count=30", "controllers.skew={c1: 1s}", "traffic.requests=4000", "traffic.rate=1/s"
    process = start_run(tmp_path, *slow, engine="simulate")
    process.terminate()
    said = process.communicate(timeout=60)[1]
    assert (process.returncode, "a second signal stops at once" in said, "Traceback" in said) == (1, True, False)
    assert summary_of(tmp_path)["requests"]["offered"] < 1000
