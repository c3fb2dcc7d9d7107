import numpy as np
import pytest

from tests.running import simulated
from tests.simulation.schedules import what_went_wrong

SHORT = "traffic.requests=300"


@pytest.mark.parametrize("first", range(0, 350, 50))
def test_random_fault_schedules(first):
    for seed in range(first, first + 50):
        assert (report := what_went_wrong(seed)) is None, report


@pytest.mark.parametrize("model", ["strong", "eventual", "execution_credits", "resource_credits"])
@pytest.mark.parametrize("kind", ["crash", "pause"])
def test_survivors_take_over_and_the_controller_gets_its_switches_back(model, kind):
    summary, history, replay = simulated(
        SHORT, f"consistency.model={model}", f"faults=[{{at: 1s, {kind}: c1, for: 2s}}]"
    )
    assert 0.3 < summary["faults"][0]["failover_s"] < 1
    sent, by = history.observed.sent, replay.scores.controller
    assert set(by[(sent > 1) & (sent < 2.5)]) == {1, 2}
    assert np.mean(by[sent > 4] == 0) > 0.2
    assert (summary["requests"]["lost"], summary["requests"]["duplicated"]) == (0, 0)
    retried = history.observed.tries > 1
    assert (history.observed.arrived - sent)[retried].min() > 0.25


def test_under_strong_a_minority_refuses_and_says_why():
    faults = "faults=[{at: 1s, partition: [[c1], [c2, c3]], for: 3s}]"
    _, history, replay = simulated(SHORT, "consistency.model=strong", "traffic.via=northbound", faults)
    refused = history.observed.refused.nonzero()[0]
    assert len(refused) > 30
    assert {replay.scores.reason[request] for request in refused} == {"no_quorum: 1 of 3 controllers reachable"}


def test_a_silent_peers_tokens_are_not_spent():
    settings = "topology.grid=1x2", "topology.capacity=90Mbps", "traffic.bandwidth=1Mbps", "routing.evict_above=100%"
    summary, _, _ = simulated(*settings, SHORT, "consistency.model=resource_credits", "faults=[{at: 0s, crash: c3}]")
    assert summary["requests"]["admitted"] == 2 * 60


def test_flows_leave_a_failed_link():
    summary, _, replay = simulated(SHORT, "faults=[{at: 3s, link_down: [s4, s5], for: 2s}]")
    graph, state = replay.final.graph, {}
    link = graph.edge(3, 4) // 2
    for applied in replay.updates:
        if applied.at < 4.9 and hasattr(applied.update.op, "flow"):
            state[applied.update.op.flow.id] = applied.update.op.flow.path
    assert not any(edge // 2 == link for path in state.values() for edge in memoryview(path).cast("i"))
    assert sum(change.kind == "move" for change in replay.changes) > 5
    assert 0 < summary["faults"][0]["reprovision_s"] < 0.1
