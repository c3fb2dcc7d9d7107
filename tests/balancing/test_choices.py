"""The load balancer's search and scoring, against exhaustive search and sums by hand."""

from itertools import pairwise
from random import Random

import networkx as nx
import numpy as np
import pytest

import testbed
from testbed_controllers.routing.graph import Graph, Wiring
from testbed_controllers.routing.operations import Admit, Flow, SetLink
from testbed_controllers.routing.state import NetworkState
from tests.running import ROOT, simulated

SERVERS = "balancing.servers={s1: 400Mbps, s5: 200Mbps, s9: 200Mbps}"
BUSY = SERVERS, "traffic={requests: 300, rate: 100/s, lifetime: 600ms, arrivals: poisson}"


@pytest.mark.parametrize("seed", range(6))
def test_it_takes_the_least_full_way_then_the_least_full_server_then_the_fewest_links(seed):
    random, network = Random(seed), nx.connected_watts_strogatz_graph(7, 4, 0.5, seed=seed)
    links = tuple((a, b, random.choice([30, 60, 200])) for a, b in network.edges)
    servers = {switch: random.choice([50, 100]) for switch in random.sample(range(7), 3)}
    state = NetworkState(graph := Graph(Wiring(7, links, tuple(servers.items()))))
    state.apply(SetLink(0, False, 0.0))
    network.remove_edge(*links[0][:2])
    capacity = {hop: bps for a, b, bps in links for hop in ((a, b), (b, a))} | servers
    load, refused = dict.fromkeys(capacity, 0), 0

    def merit(path, bps):
        fullness = [(load[part] + bps) / capacity[part] for part in (*pairwise(path), path[-1])]
        return max(fullness), fullness[-1], len(path)

    for number in range(70):
        src, bps = random.randrange(7), random.randint(1, 9)
        ways = [way for server in servers for way in nx.all_simple_paths(network, src, server)]
        best, found = min(merit(way, bps) for way in ways), state.cheapest(src, graph.service, bps)
        assert (found is None) == (best[0] > 1)
        refused += found is None
        if found:
            path = graph.switches_on(found)
            assert merit(path, bps) == best
            state.apply(Admit(Flow(number, bps, found, 0, 0)))
            load |= {part: load[part] + bps for part in (*pairwise(path), path[-1])}
    assert 0 < refused < 50


def test_imbalance_and_regret_are_those_worked_out_by_hand(tmp_path):
    """Neither controller hears of the other's flows. So c2 sends its one to s2, though s1 is emptier."""
    (tmp_path / "t.csv").write_text("time_s,src,bandwidth_mbps\n0,s1,10\n1,s1,30\n2,s2,5\n4,s1,1\n")
    (tmp_path / "s.yaml").write_text(
        "topology: {line: 2}\ncontrollers: {count: 2}\nconsistency: {model: eventual, anti_entropy: 60s}\n"
        "balancing: {servers: [s1, s2], capacity: 100Mbps}\ntraffic: {trace: t.csv}\n"
    )
    run = testbed.run(testbed.load(tmp_path / "s.yaml"), engine="simulate", out=tmp_path / "out")
    assert run.requests.server.tolist() == ["s1", "s2", "s2", "s1"]
    assert run.requests.path.tolist() == ["s1", "s1 s2", "s2", "s1"]
    assert run.requests.regret_pct.tolist() == [0, 0, 35 - 15, 0]
    assert run.summary["imbalance"]["mean"] == pytest.approx((10 + 20 + 2 * 25) / 4 / 2**0.5, rel=1e-3)
    assert run.servers[["s1_mbps", "s2_mbps"]].to_numpy().tolist() == [[0, 0], [10, 0], [10, 30], [10, 35], [11, 35]]
    assert run.oracle.summary["regret_pct"] == {"mean": 0, "p99": 0}
    assert "What was reserved at each server" in (run.folder / "report.html").read_text()


@pytest.mark.parametrize("model", ["serial", "strong", "primary"])
def test_a_serialised_model_has_no_regret_under_either_policy_and_loads_follow_capacities(model):
    summary, _, replay = simulated(
        *BUSY, f"consistency.model={model}", "balancing.policy=cautious", "balancing.poll=1s"
    )
    assert np.array_equal(replay.scores.cost, replay.scores.optimal_cost)
    first, *others = (server["mean_load_mbps"] for server in summary["servers"])
    assert others == pytest.approx([first / 2] * 2, rel=0.05)


@pytest.mark.parametrize(
    "model", ["execution_credits", "resource_credits", "eventual", f"{ROOT}/examples/gossip.py:Gossip"]
)
def test_a_weak_model_has_regret_and_its_rerouted_flows_keep_their_servers(model):
    faults = "faults=[{at: 1s, link_down: [s1, s2], for: 1s}, {at: 1500ms, crash: c2, for: 700ms}]"
    summary, _, replay = simulated(*BUSY, f"consistency.model={model}", "balancing.poll=50ms", faults)
    assert summary["regret_pct"]["mean"] > 0
    moved = [change.subject for change in replay.changes if change.kind == "move" and not change.subject.id & 255]
    assert moved
    assert all(flow.path[-4:] == replay.paths()[flow.id >> 8][-4:] for flow in moved)


def test_only_resource_credits_keep_a_server_from_being_overbooked():
    tight = "balancing.servers={s1: 60Mbps, s9: 60Mbps}", BUSY[1], "routing.evict_above=100%", "consistency.level=11"
    assert simulated(*tight)[0]["flows"]["overbooked"] > 0
    summary = simulated(*tight, "consistency.model=resource_credits")[0]
    assert summary["flows"]["overbooked"] == 0 < summary["requests"]["rejected"]


def test_adaptation_holds_an_imbalance_and_says_when_it_cannot():
    def adapted(target):
        adapt = f"consistency.adapt={{policy: pid, target: {target}, window: 100}}"
        return simulated(*BUSY, "traffic.requests=2500", "traffic.warmup=1000", adapt)[0]

    held, hopeless = adapted("6%"), adapted("0.5%")
    assert 0.6 < held["imbalance"]["mean"] / (0.06 * 800 / 3) < 1.1
    assert not any("target" in warning for warning in held["warnings"])
    assert any("did not hold its target" in warning for warning in hopeless["warnings"])


def test_a_side_is_not_called_better_balanced_for_having_rolled_its_flows_back(tmp_path):
    short = {"traffic.requests": 600}
    sides = [testbed.load("balancing", short | {"consistency.conflicts.strategy": s}) for s in ("merge", "invalidate")]
    found = testbed.compare(*sides, engine="simulate", out=tmp_path).differences.set_index("figure")
    assert (found.change["imbalance.mean"] < 0, found.verdict["imbalance.mean"]) == (True, "no verdict")
