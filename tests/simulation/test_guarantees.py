"""The guarantees table of docs/faults.md, cell by cell. `simulated` also holds every run to its invariants."""

import numpy as np
import pytest

from tests.running import simulated

MODELS = STRONG, EXECUTION, RESOURCE, EVENTUAL = "strong", "execution_credits", "resource_credits", "eventual"
TIGHT = "topology.grid=2x3", "topology.capacity=60Mbps", "routing.evict_above=100%", "traffic.bandwidth=2Mbps"
INVARIANT = {STRONG: "optimal_paths", EXECUTION: "credits_bound_isolation", RESOURCE: "no_overbooking"}


def under(model, faults, *overrides):
    summary, history, replay = simulated(
        "traffic.requests=300", f"consistency.model={model}", f"faults=[{faults}]", *overrides
    )
    assert summary["invariants"][INVARIANT.get(model, "replicas_converged")]
    assert (summary["requests"]["lost"], summary["requests"]["duplicated"]) == (0, 0)
    return summary, history, replay


def deciders(history, replay, start, end):
    sent = history.observed.sent
    return set(replay.scores.controller[(sent > start) & (sent < end)].tolist())


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", ["crash", "pause"])
def test_survivors_take_over_and_the_controller_gets_its_switches_back(model, kind):
    summary, history, replay = under(model, f"{{at: 1s, {kind}: c1, for: 2s}}")
    assert 0.3 < summary["faults"][0]["failover_s"] < 1
    assert (deciders(history, replay, 1, 2.5), deciders(history, replay, 4, 6)) == ({1, 2}, {0, 1, 2})
    assert summary["requests"]["rejected"] == 0


@pytest.mark.parametrize("model", [EXECUTION, EVENTUAL])
def test_an_absent_controllers_unshared_decisions_stay_unknown_until_it_returns(model):
    _, _, replay = under(model, "{at: 1.9s, crash: c2, for: 2s}", "controllers.delay=1ms")
    made = sum(a.update.origin == 1 and a.at < 1.9 for a in replay.updates)
    known = [(a.at, a.update.seen[1]) for a in replay.updates if a.update.origin == 0]
    assert {0 < made - seen <= 17 for at, seen in known if 2.5 < at < 3.9} == {True}
    assert all(seen >= made for at, seen in known if at > 4)


def test_a_silent_peers_tokens_are_not_spent():
    settings = "topology.grid=1x2", "topology.capacity=90Mbps", "traffic.bandwidth=1Mbps", "routing.evict_above=100%"
    assert under(RESOURCE, "{at: 0s, crash: c3}", *settings)[0]["requests"]["admitted"] == 2 * 60


@pytest.mark.parametrize(
    ("faults", "via"),
    [
        ("{at: 1s, partition: [[c1], [c2, c3]], for: 3s}", "northbound"),
        ("{at: 1s, crash: c2, for: 3s}, {at: 1s, pause: c3, for: 3s}", "packet_in"),
    ],
)
def test_under_strong_a_minority_refuses_and_says_why(faults, via):
    _, history, replay = under(STRONG, faults, f"traffic.via={via}")
    refused = history.observed.refused.nonzero()[0]
    assert len(refused) > 30
    assert {replay.scores.reason[request] for request in refused} == {"no_quorum: 1 of 3 controllers reachable"}


def test_under_strong_the_majority_serves_every_switch():
    summary, history, replay = under(STRONG, "{at: 1s, partition: [[c1], [c2, c3]], for: 4s}")
    assert deciders(history, replay, 1.6, 5) == {1, 2}
    assert summary["requests"]["rejected"] <= 1


@pytest.mark.parametrize("model", [EXECUTION, RESOURCE, EVENTUAL])
@pytest.mark.parametrize("fault", ["partition: [[c1, c2], [c3]]", "lose: 100%"])
def test_each_side_of_a_partition_serves_its_own_switches(model, fault):
    summary, _, replay = under(model, f"{{at: 0.5s, {fault}, for: 5s}}", *TIGHT)
    graph = replay.final.graph
    admitted = [a.update for a in replay.updates if hasattr(a.update.op, "evicts")]
    assert {graph.ends(update.op.flow.path)[0] % 3 == update.origin for update in admitted} == {True}
    assert (summary["faults"][0]["overbooked"] > 0) == (model != RESOURCE)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("fault", ["slow: 30ms", "lose: 20%"])
def test_slow_or_lost_messages_cost_time_or_freshness(model, fault):
    settings = (*TIGHT[:3], "consistency.anti_entropy=100ms") if model == EVENTUAL else TIGHT[:3]
    calm, hit = (under(model, faults, *settings)[0] for faults in ("", f"{{at: 0s, {fault}}}"))
    if model == EVENTUAL:
        assert hit["sync_wait_ms"]["p99"] == 0
        assert hit["sync"]["conflicts"] > calm["sync"]["conflicts"]
    elif (model, fault) == (STRONG, "lose: 20%"):  # etcd's TCP streams lose nothing
        assert hit["setup_ms"]["p50"] == calm["setup_ms"]["p50"]
    elif model == STRONG:
        assert hit["sync_wait_ms"]["mean"] > 3 * calm["sync_wait_ms"]["mean"]
    else:
        assert hit["sync"]["blocked_s"] > 2 * calm["sync"]["blocked_s"]


@pytest.mark.parametrize("model", MODELS)
def test_flows_leave_a_failed_link(model):
    summary, _, replay = under(model, "{at: 3s, link_down: [s4, s5], for: 2s}")
    paths = {
        a.update.op.flow.id: a.update.op.flow.path
        for a in replay.updates
        if a.at < 4.9 and hasattr(a.update.op, "flow")
    }
    link = replay.final.graph.edge(3, 4) // 2
    assert not any(edge // 2 == link for path in paths.values() for edge in memoryview(path).cast("i"))
    assert sum(change.kind == "move" for change in replay.changes) > 5
    assert 0 < summary["faults"][0]["reprovision_s"] < 0.2
    assert summary["flows"]["dropped"] == 0


@pytest.mark.parametrize("model", MODELS)
def test_on_a_full_network_reroutes_drop_flows_and_only_the_unreserved_models_overbook(model):
    summary, _, _ = under(model, "{at: 2s, link_down: [s4, s5], for: 2s}", "traffic.preload=3000")
    by_reroutes = summary["flows"]["overbooked"] - summary["requests"]["overbooked"]
    assert (by_reroutes > 0) == (model in (EXECUTION, EVENTUAL))
    assert summary["flows"]["dropped"] == summary["faults"][0]["dropped"]
    assert summary["flows"]["dropped"] > 0 or by_reroutes


@pytest.mark.parametrize("model", MODELS)
def test_requests_through_a_restarted_switch_are_tried_again(model):
    summary, history, _ = under(model, "{at: 2s, restart_switch: s5, for: 200ms}")
    retried_at = history.observed.sent[history.observed.tries > 1]
    assert len(retried_at) > 2
    assert np.all((retried_at > 1.95) & (retried_at < 2.2))
    assert summary["requests"]["admitted"] == 300


@pytest.mark.parametrize("kind", ["partition", "clog"])
def test_a_one_way_fault_is_noticed_only_by_those_who_no_longer_hear(kind):
    _, history, _ = under(EVENTUAL, f"{{at: 1s, {kind}: [[c1], [c2, c3]], one_way: true, for: 2s}}")
    down = {(event.controller, event.details["peer"]) for event in history.events if event.kind == "peer_down"}
    assert down == {(1, "c1"), (2, "c1")}


def test_a_clog_loses_nothing_and_ends_in_a_burst():
    clog = "{at: 1s, clog: [[c1], [c2, c3]], one_way: true, for: 300ms}"
    _, history, _ = under(EXECUTION, clog, "consistency.sync=sliding", "consistency.level=10")
    made = {(a.controller, a.update.seq) for a in history.applied if 1 < a.at < 1.29}
    learnt = [(u.origin, m.at) for m in history.merged for u in m.updates if (u.origin, u.seq) in made]
    assert len(learnt) == 2 * len(made)
    assert {(origin, at == 1.3) for origin, at in learnt} == {(0, True), (1, False), (2, False)}


@pytest.mark.parametrize("fault", ["clog: [[c1], [c2, c3]]", "partition: [[c2, c3], [c1]], one_way: true"])
def test_under_strong_a_leader_that_cannot_be_answered_is_replaced(fault):
    summary, history, replay = under(STRONG, f"{{at: 1s, {fault}, for: 3s}}")
    assert (summary["sync"]["elections"], deciders(history, replay, 1.6, 3.9)) == (1, {1, 2})
    assert 0.3 < summary["faults"][0]["failover_s"] < 1
