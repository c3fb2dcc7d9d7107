import numpy as np
import pytest
from msgspec.structs import replace

from testbed.plan.plan import make_plan
from testbed.scenario.schema import Scenario
from testbed.scoring.summary import summarise
from testbed.simulation.engine import simulate
from testbed_controllers.routing.operations import End
from tests.running import simulated

SHORT, STRONG = "traffic.requests=300", "consistency.model=strong"


def test_a_request_that_waits_for_a_round_keeps_its_place_and_its_wait_its_stage():
    settings = "consistency.sync=all", "traffic.rate=20/s", "traffic.hotspot={from: [s1], share: 40%}", SHORT
    patient, retrying = (simulated(*settings, f"recovery.retry={retry}") for retry in ("off", "100ms"))
    assert retrying[0]["requests"]["retried"] > 20
    assert retrying[0]["requests"]["decided_again"] == 0
    for stage in ("heard", "search_began", "arrived"):
        assert np.array_equal(getattr(patient[1].observed, stage), getattr(retrying[1].observed, stage))


def test_chained_leases_lose_no_request():
    settings = (
        "consistency={model: resource_credits, level: 1, critical_above: 5%}",
        "controllers={count: 4, delay: 200ms}",
    )
    summary, _, _ = simulated(*settings, "topology.capacity=60Mbps", SHORT, "faults=[{at: 1s, link_down: [s1, s2]}]")
    assert summary["sync_wait_ms"]["p99"] > 1200
    assert summary["requests"]["lost"] == 0


@pytest.mark.parametrize("model", ["execution_credits", "resource_credits", "eventual"])
def test_a_thawed_controller_catches_up_before_it_decides(model):
    faults = "faults=[{at: 1s, pause: c3, for: 2s}]"
    _, _, replay = simulated(SHORT, f"consistency.model={model}", "controllers.delay=40ms", faults)
    first = next(a.update for a in replay.updates if a.update.origin == 2 and a.at > 1 and hasattr(a.update.op, "flow"))
    assert first.seen[0] >= sum(a.update.origin == 0 and a.at <= 3 for a in replay.updates) > 50


def test_under_broadcast_no_try_is_decided_twice_when_heirs_disagree():
    delay = "[[0ms, 2ms, 80ms, 2ms], [80ms, 0ms, 2ms, 2ms], [2ms, 2ms, 0ms, 80ms], [2ms, 80ms, 2ms, 0ms]]"
    cluster = f"controllers={{count: 4, packet_in: broadcast, delay: {delay}}}"
    for gap_ms in range(10, 100, 20):
        faults = f"faults=[{{at: 300ms, crash: c1, for: 1s}}, {{at: {300 + gap_ms}ms, crash: c3, for: 1s}}]"
        summary, _, _ = simulated(cluster, faults, "traffic.requests=150", "traffic.rate=100/s", "recovery.retry=1s")
        assert (summary["requests"]["admitted"], summary["requests"]["duplicated"]) == (150, 0)


@pytest.mark.parametrize(("count", "delay", "period"), [(4, "30ms", "80ms"), (12, "60ms", "1s")])
def test_eventual_ends_though_its_exchanges_overlap(count, delay, period):
    cluster = f"controllers={{count: {count}, delay: {delay}}}"
    summary, _, _ = simulated(
        cluster, f"consistency={{model: eventual, anti_entropy: {period}}}", "traffic.requests=80"
    )
    assert summary["invariants"]["replicas_converged"]


def test_a_request_that_may_be_in_the_log_is_never_refused():
    faults = "faults=[{at: 1s, partition: [[c1, c2], [c3, c4]], for: 2s}]"
    cluster = "controllers={count: 4, delay: 100ms}"
    summary, history, replay = simulated(SHORT, STRONG, cluster, "traffic.via=northbound", faults)
    assert summary["requests"]["rejected"] > 30
    assert not replay.scores.decisions[history.observed.refused].any()
    assert summary["flows"]["outlived_refusal"] == 0


@pytest.mark.parametrize(
    ("fault", "timeout", "elections"),
    [
        ("pause: c1, for: 60ms", None, 0),
        ("pause: c1, for: 250ms", None, 1),
        ("pause: c1, for: 250ms", "1s", 0),
        ("partition: [[c1], [c2, c3]], for: 60ms", None, 0),
        ("pause: c2, for: 1s", None, 0),
        ("crash: c1, for: 20ms", None, 1),
        ("slow: 200ms, for: 2s", None, 1),
        ("slow: 200ms, for: 2s", "4s", 0),
    ],
)
def test_the_log_elects_only_when_its_leader_is_silent_for_the_timeout(fault, timeout, elections):
    more = [f"recovery.election_timeout={timeout}"] if timeout else []
    summary, _, _ = simulated(SHORT, STRONG, f"faults=[{{at: 1s, {fault}}}]", *more)
    assert summary["sync"]["elections"] == elections
    assert ("recovery.election_timeout" in str(summary["warnings"])) == ("slow" in fault and not timeout)
    if fault == "pause: c1, for: 60ms":
        assert summary["setup_ms"]["p99"] < 60 + 25


@pytest.mark.parametrize("skew", ["{c1: 3s}", "{c2: -3s, c3: 40ms}"])
def test_skew_changes_neither_the_last_writer_nor_the_review(skew):
    def losers(*more):
        _, _, replay = simulated("consistency.conflicts.strategy=last_writer_wins", SHORT, *more)
        return {a.update.op.id for a in replay.updates if isinstance(a.update.op, End)}

    def levels(*more):
        _, history, _ = simulated("consistency={level: 11, adapt: {target: 0.3%, window: 100}}", *more)
        return [event.details["level"] for event in history.events if event.kind == "level"]

    skewed = f"controllers.skew={skew}"
    assert losers(skewed) == losers() != set()
    assert levels(skewed) == levels() != []


@pytest.mark.parametrize("rate", ["100/s", "50000/s", "1000000/s"])
def test_adaptation_holds_its_target_at_any_rate(rate):
    cluster = "controllers={count: 5, delay: 0ms}", "consistency={level: 11, adapt: {policy: pid, target: 0.5%}}"
    traffic = f"traffic={{requests: 5000, warmup: 2500, rate: {rate}, bandwidth: [1Mbps, 30Mbps]}}"
    summary, _, _ = simulated("topology.grid=5x5", *cluster, traffic)
    tightest, _, _ = simulated("topology.grid=5x5", cluster[0], "consistency.level=1", traffic)
    assert summary["suboptimality_pct"]["mean"] < 0.55
    assert summary["sync"]["rounds"] < 0.75 * tightest["sync"]["rounds"]


def test_adaptation_takes_overbooking_for_a_cost_and_says_when_it_cannot_hold_the_target():
    """A line has one path for each pair, so nothing is suboptimal."""
    line = "topology={line: 4, capacity: 50Mbps}", "routing.evict_above=100%", "traffic.lifetime=1s"

    def overbooked(cost):
        adapt = f"consistency={{level: 8, adapt: {{window: 100, overbooking_cost: {cost}}}}}"
        summary, _, _ = simulated(*line, adapt, "traffic.requests=2000")
        return summary["requests"]["overbooked"], "did not hold its target" in str(summary["warnings"])

    (ignored, quiet), (counted, warned) = overbooked("0%"), overbooked("100%")
    assert counted < ignored / 2
    assert (quiet, warned) == (False, True)


def test_a_wait_for_the_quorum_is_a_sync_wait_and_a_failover_that_never_came():
    faults = "faults=[{at: 0.5s, crash: c2, for: 1s}, {at: 2s, partition: [[c1], [c2], [c3]], for: 3s}]"
    summary, history, _ = simulated(SHORT, STRONG, faults, "expect.failover=1s")
    observed = history.observed
    waited = observed.arrived - observed.sent > 2
    assert waited.sum() > 10
    assert (observed.search_began - observed.heard)[waited].min() > 2
    assert summary["faults"][1]["failover_s"] > 3
    assert not summary["expectations"][0]["held"]


def test_a_crash_that_no_request_met_does_not_hide_the_failover_of_another():
    faults = "faults=[{at: 0.505s, crash: c1, for: 1ms}, {at: 2s, crash: c2, for: 2s}]"
    summary, _, _ = simulated(SHORT, "traffic.arrivals=even", faults)
    assert [fault["affected"] > 0 for fault in summary["faults"]] == [False, True]
    assert summary["recovery_ms"]["failover"] == summary["faults"][1]["failover_s"] * 1e3


def test_flows_that_nobody_could_reroute_are_counted():
    faults = "faults=[{at: 1s, crash: c1, for: 3s}, {at: 2s, link_down: [s1, s2], for: 1s}]"
    summary, _, replay = simulated(SHORT, "topology={line: 2}", "consistency.model=serial", faults)
    assert summary["faults"][1]["affected"] == sum(applied.at < 1 for applied in replay.updates) > 30
    assert summary["recovery_ms"]["reprovision"] is None


def test_requests_that_waited_for_the_end_of_the_run_get_a_warning():
    summary, _, _ = simulated(SHORT, "consistency.model=serial", "faults=[{at: 5s, crash: c1}]")
    assert any("depend on the run's length" in warning for warning in summary["warnings"])


def test_skew_does_not_shorten_the_lives_of_preloaded_flows():
    settings = SHORT, "traffic.lifetime=5s", "traffic.preload=auto"
    true, skewed = (simulated(*settings, f"controllers.skew={{c2: {skew}}}")[2] for skew in ("0s", "4s"))
    assert np.abs(true.scores.live_flows - skewed.scores.live_flows).max() < 5


def test_a_switch_whose_flows_all_ended_while_it_was_down_has_no_reprovisioning_time():
    """Under `eventual` the audit later puts back entries of flows that peers have ended, which mends none of those."""
    keys = "consistency.model=eventual", "traffic.requests=300", "faults=[{at: 1s, restart_switch: s5, for: 1s}]"
    (short,), (long,) = (simulated(*keys, f"traffic.lifetime={life}")[0]["faults"] for life in ("300ms", "3s"))
    assert (short["affected"] > 0, short["reprovision_s"]) == (True, None)
    assert long["reprovision_s"] == pytest.approx(1, abs=0.01)


def test_a_restarted_switch_is_whole_only_when_its_last_entry_is_back(tmp_path):
    """c2 serves s2, and knows its own flow. It hears of c1's only in the round that c1's timer starts, 2 s later."""
    (tmp_path / "t.csv").write_text("time_s,src,dst,bandwidth_mbps\n0.1,s1,s3,5\n0.2,s2,s3,5\n4,s3,s2,5\n")
    keys = "topology={line: 3}", f"traffic={{trace: '{tmp_path}/t.csv', carry: true}}", "consistency.timer=2s"
    summary, history, _ = simulated(*keys, "faults=[{at: 0.5s, restart_switch: s2}]")
    first, last = (event.at - 0.5 for event in history.events if event.kind == "repaired")
    assert first < 0.2 < 1.6 < last == summary["faults"][0]["reprovision_s"] == summary["faults"][0]["gap_s"]


def test_a_new_path_that_the_audit_completes_has_mended_its_flow(tmp_path):
    (tmp_path / "t.csv").write_text("time_s,src,dst,bandwidth_mbps\n0.1,s1,s2,5\n4,s3,s4,5\n")
    faults = "faults=[{at: 1s, restart_switch: s3, for: 500ms}, {at: 1.2s, link_down: [s1, s2], for: 2s}]"
    keys = "topology={ring: 4}", "controllers.count=1", f"traffic={{trace: '{tmp_path}/t.csv'}}"
    _, link = simulated(*keys, faults)[0]["faults"]
    assert (link["unrepaired"], link["reprovision_s"]) == (0, pytest.approx(0.3, abs=0.01))


@pytest.mark.parametrize(("sooner_s", "unrepaired"), [(-1e-12, 1), (0, 1), (1e-12, 1), (2e-6, 0)])
def test_a_repair_that_comes_only_as_the_link_heals_is_no_reprovisioning(tmp_path, sooner_s, unrepaired):
    (tmp_path / "t.csv").write_text("time_s,src,dst,bandwidth_mbps\n0.1,s1,s2,5\n4,s3,s4,5\n")
    faults = [{"at": "1s", "restart_switch": "s3", "for": "500ms"}]
    faults += [{"at": "1.2s", "link_down": ["s1", "s2"], "for": "2s"}]
    keys = {"topology": {"ring": 4}, "controllers": {"count": 1}, "traffic": {"trace": f"{tmp_path}/t.csv"}}
    plan = make_plan(Scenario.model_validate(keys | {"faults": faults}))
    history, healed_s = simulate(plan), plan.faults[1].until_s
    history.events = [replace(e, at=healed_s - sooner_s) if e.kind == "repaired" else e for e in history.events]
    _, link = summarise(plan, "simulate", history)["faults"]
    assert (link["unrepaired"], link["reprovision_s"]) == (
        unrepaired,
        None if unrepaired else pytest.approx(2, abs=1e-5),
    )


def test_a_follower_that_is_cut_from_the_leader_alone_is_an_outage():
    clog = "faults=[{at: 1s, clog: [[c1], [c2]], for: 2s}]"
    (fault,) = simulated("consistency.model=strong", "traffic.requests=200", clog)[0]["faults"]
    assert (fault["outage"], fault["affected"] > 20) == (True, True)


def test_a_lower_level_that_a_peer_takes_while_it_holds_us_for_dead_does_not_tighten_our_bound():
    keys = "seed=15", "topology={grid: 2x3, capacity: 300Mbps}", "traffic={requests: 90, rate: 30/s}"
    clog = "faults=[{at: 780ms, clog: [[c1], [c2, c3]], one_way: true, for: 1500ms}]"
    summary, *_ = simulated(*keys, "consistency={sync: all, level: 5, adapt: {window: 10}}", clog)
    assert summary["invariants"]["credits_bound_isolation"] and summary["sync"]["level_changes"]
