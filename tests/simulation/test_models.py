"""The models' behaviour, on the virtual clock."""

import numpy as np
import pytest

from testbed.simulation.engine import Simulation
from tests.running import plan_of, simulated

INSTANT = [
    f"simulation.{key}=0" for key in ("to_controller", "install_per_switch", "delivery_per_switch", "log_commit")
]
SQUEEZED = ["topology.capacity=100Mbps", "traffic.bandwidth=[5Mbps, 30Mbps]", "traffic.requests=500"]


def test_the_oracle_scores_0_and_looser_levels_score_worse():
    def mean(setting):
        return simulated("topology.grid=6x6", setting)[0]["suboptimality_pct"]["mean"]

    assert 0 == mean("consistency.model=serial") < mean("consistency.level=1") < mean("consistency.level=11")


def test_strong_takes_the_oracles_paths_at_one_round_trip_from_the_leader_and_two_from_the_rest():
    same_victims = "routing.victims=known"  # under `own`, the one controller of the oracle owns every flow
    _, history, strong = simulated(
        "consistency.model=strong", "controllers.delay=4ms", same_victims, *INSTANT, *SQUEEZED
    )
    assert strong.paths() == simulated("consistency.model=serial", *SQUEEZED)[2].paths()
    setup = history.observed.arrived - history.observed.sent
    admitted = ~np.isnan(setup)
    assert setup[admitted] == pytest.approx(np.where(strong.scores.controller == 0, 0.008, 0.016)[admitted])


def test_a_delay_matrix_gives_each_pair_its_own_delay():
    matrix = "controllers.delay=[[0, 1ms, 9ms], [2ms, 0, 9ms], [8ms, 9ms, 0]]"
    _, history, replay = simulated(
        "consistency.model=strong", matrix, "traffic.rate=10/s", "traffic.requests=60", *INSTANT
    )
    expected = np.array([0.003, 0.006, 0.020])[replay.scores.controller]
    assert history.observed.arrived - history.observed.sent == pytest.approx(expected)


def test_jitter_spreads_the_delay_within_its_bounds():
    settings = "controllers.count=2", "controllers.jitter=2ms", "traffic.rate=10/s"
    _, history, replay = simulated("consistency.model=strong", *settings, *INSTANT)
    at_leader = (history.observed.arrived - history.observed.sent)[replay.scores.controller == 0]
    assert 0.006 <= at_leader.min() < 0.008 < 0.012 < at_leader.max() <= 0.014


def test_on_a_squeezed_network_only_execution_credits_overbook():
    assert simulated(*SQUEEZED)[0]["requests"]["overbooked"] > 10
    leasing = simulated(*SQUEEZED, "consistency.model=resource_credits")[0]
    assert (leasing["requests"]["overbooked"], leasing["sync"]["leases"] > 10) == (0, True)


def test_sliding_keeps_the_bound_without_the_waiting():
    settings = "consistency.level=3", "controllers.delay=25ms"
    rounds, sliding = simulated(*settings)[0], simulated(*settings, "consistency.sync=sliding")[0]
    assert sliding["setup_ms"]["p99"] < rounds["setup_ms"]["p99"] / 2
    assert sliding["suboptimality_pct"]["mean"] < rounds["suboptimality_pct"]["mean"]


def test_shares_by_demand_save_rounds_when_one_controller_is_busiest():
    settings = "topology.grid=1x2", "traffic.requests=3000"  # c3 has no switch
    assert (
        simulated(*settings, "consistency.share=demand")[0]["sync"]["rounds"]
        < 0.85 * simulated(*settings)[0]["sync"]["rounds"]
    )


def test_lifetimes_end_flows_and_keep_the_oracle_at_0():
    summary, _, replay = simulated("consistency.model=strong", "traffic.lifetime=1s", "traffic.requests=300")
    assert replay.scores.ended_by.count("expired") > 200
    assert summary["suboptimality_pct"]["mean"] == 0


def test_replicas_keep_no_history():
    simulation = Simulation(plan_of("traffic.requests=5000", "consistency.adapt={}"))
    simulation.run(lambda *_: None)
    assert max(len(node.controller.replica.log) for node in simulation.nodes) < 3 * 3 * 65


@pytest.mark.parametrize("policy", ["threshold", "pid", "learned"])
def test_adaptation_tightens_under_heavy_flows_and_relaxes_under_light_ones(policy):
    phases = "[{requests: 4000, bandwidth: [20Mbps, 90Mbps]}, {requests: 6000, bandwidth: [1Mbps, 3Mbps]}]"
    _, history, _ = simulated(
        "topology.grid=4x4", f"traffic={{phases: {phases}}}", f"consistency.adapt.policy={policy}"
    )
    levels = [(event.at, event.details["level"]) for event in history.events if event.kind == "level"]
    assert [level for at, level in levels if at < 80][-1] < 4.5
    assert levels[-1][1] > 7
