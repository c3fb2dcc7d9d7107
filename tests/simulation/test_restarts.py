"""What a controller must not mistake once it is back."""

import pytest

from testbed.check.judging import verdict_on
from testbed.simulation.engine import simulate
from testbed_controllers.consistency.messages import Digest, Heartbeat
from testbed_controllers.control.controller import Controller
from testbed_controllers.control.events import Received, Start
from testbed_controllers.routing.operations import FlowRequest
from tests.protocols.own import naming
from tests.routing.cluster import Cluster
from tests.running import plan_of, simulated

LONE = "controllers.count=1", "traffic.requests=80", "traffic.rate=10/s"
FAULTS = "faults=[{at: 1050ms, crash: c1, for: 300ms}, {at: 4050ms, pause: c1, for: 1s}]"


@pytest.mark.parametrize("model", ["serial", "strong", "primary", "eventual", "execution_credits", "resource_credits"])
def test_a_lone_controller_serves_as_before_once_it_is_back(model):
    _, history, _ = simulated(f"consistency.model={model}", *LONE, FAULTS)
    sent, tries = history.observed.sent, history.observed.tries
    undisturbed = (sent < 1) | ((sent > 1.6) & (sent < 4)) | (sent > 5.3)
    assert (tries[undisturbed] == 1).all() and (tries[(sent > 1.05) & (sent < 1.3)] > 1).all()
    assert not [event for event in history.events if event.kind == "stalled"]


def test_so_does_a_lone_one_with_a_users_protocol(tmp_path):
    source = """
        class Mine(Protocol):
            def on_return(self):
                self.replica.note("back")
    """
    history = simulate(plan_of(naming(tmp_path, source), *LONE, FAULTS))
    assert [event.at for event in history.events if event.kind == "note"] == [pytest.approx(1.35)]


@pytest.mark.parametrize("model", ["strong", "primary", "eventual"])
def test_no_name_is_given_twice_though_the_clock_starts_again(model):
    cluster = Cluster(f"consistency.model={model}", "controllers.count=2")
    names = []
    for _ in range(3):
        issued, cluster.now = cluster.controllers[1].replica.issued, 0.0
        cluster.controllers[1] = Controller(1, cluster.config)
        cluster.controllers[1].replica.hooks.request.append(lambda request: names.append(request.at))
        cluster.handle(1, Start(issued, []))
        cluster.handle(1, Received(0, Heartbeat(7.0, [])))
        cluster.controllers[1].dispatcher.submit(FlowRequest(0, 0, 8, 50_000_000))
        cluster.handle(1, Received(0, Heartbeat(7.0, [])))
    exchanges = [send.message.exchange for _, send in cluster.in_flight if isinstance(send.message, Digest)]
    assert len(set(names)) == 3 and len(set(exchanges)) == len(exchanges)


def test_a_retry_is_not_taken_for_the_try_before_the_crash(tmp_path):
    """c2's clock is set forward by the log, and after its crash starts again from the last entry that it stored."""
    for gap_ms in range(200, 320, 20):
        (tmp_path / "t.csv").write_text(
            f"time_s,src,dst,bandwidth_mbps\n2,s2,s3,5\n{2 + gap_ms / 1e3},s2,s1,5\n3,s1,s2,5\n"
        )
        plan = plan_of(
            "consistency={model: strong}",
            "controllers={count: 2, delay: 150ms, skew: {c1: 5s}}",
            f"traffic={{trace: '{tmp_path}/t.csv', names: ids}}",
            "faults=[{at: 2.23s, crash: c2, for: 500ms}]",
        )
        assert verdict_on(plan).failures == ()


def test_a_round_that_was_joined_before_a_crash_is_joined_again(tmp_path):
    """c1 waits in round 2 and is back before it is missed. c2 ends that round by c1's old Sync, and spends anew."""
    times = {1: [0.1, 0.11, 0.2, 0.21, 0.6], 2: [0.12, 0.13, 0.5, 0.51, 0.55, 0.56]}
    rows = sorted(f"{at},s{src},s9,1\n" for src in times for at in times[src])
    (tmp_path / "t.csv").write_text("time_s,src,dst,bandwidth_mbps\n" + "".join(rows))
    plan = plan_of(
        "consistency={sync: all, level: 1, timer: 5s}",
        "controllers={count: 2, delay: 5ms}",
        f"traffic={{trace: '{tmp_path}/t.csv', names: ids}}",
        "faults=[{at: 0.3s, crash: c1, for: 20ms}]",
    )
    assert verdict_on(plan).failures == ()


def test_a_switch_that_is_back_does_not_have_a_request_served_on_both_sides():
    """c1 has s1 again just before its next beat, while c2 still has s1's requests queued behind its rounds."""
    summary, *_ = simulated(
        "topology.grid=2x2",
        "controllers={count: 3, delay: 20ms, channel_delay: 2ms}",
        *("consistency.level=1", "traffic.requests=200", "traffic.rate=100/s", "recovery.retry=100ms"),
        "faults=[{at: 0.2s, partition: [[c1, s2], [c2, c3, s1, s3, s4]], for: 1430ms}]",
    )
    assert (summary["requests"]["duplicated"], summary["requests"]["lost"]) == (0, 0)


def test_a_clock_that_is_set_forward_during_a_round_adds_nothing_to_its_length():
    """c2 restarts with its own slow clock, and first hears c1 while it waits for it in a round."""
    faults = "faults=[{at: 1ms, crash: c2, for: 1s}]"
    summary, *_ = simulated("traffic.requests=100", "controllers={count: 2, skew: {c2: -60s}}", faults)
    assert 0 < summary["sync"]["blocked_s"] < 1
