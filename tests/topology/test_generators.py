import networkx as nx
import pytest
import topohub

from testbed.inputs.problems import ScenarioError
from testbed.plan.plan import load_plan
from testbed.scenario.files import save_scenario
from tests.running import plan_of


def graph_of(*overrides):
    return nx.Graph((link.a, link.b) for link in plan_of(*overrides).topology.links)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("grid=3 X 4", nx.grid_2d_graph(3, 4)),
        ("torus=3x4", nx.cartesian_product(nx.cycle_graph(3), nx.cycle_graph(4))),
        ("torus=2x2", nx.cycle_graph(4)),
        ("torus=1x5", nx.cycle_graph(5)),
        ("ring=8", nx.cycle_graph(8)),
        ("line=5", nx.path_graph(5)),
        ("leaf-spine={leaves: 4, spines: 2}", nx.complete_bipartite_graph(4, 2)),
        ("random={switches: 6, links: 15}", nx.complete_graph(6)),
        ("random.switches=2", nx.path_graph(2)),
    ],
)
def test_shapes(source, expected, tmp_path):
    plan = plan_of(f"topology.{source}")
    assert nx.is_isomorphic(graph_of(f"topology.{source}"), expected)
    assert ({link.capacity_bps for link in plan.topology.links}, plan.topology.notes) == ({10**9}, ())
    assert load_plan(save_scenario(plan.scenario, tmp_path)).topology == plan.topology


def test_a_fat_tree_has_a_path_through_every_core_switch_between_pods():
    graph, plan = graph_of("topology.fat_tree=6"), plan_of("topology.fat_tree=6")
    assert (len(graph), graph.size()) == (45, 108)
    assert len({path[2] for path in nx.all_shortest_paths(graph, 0, 17)}) == 9
    assert {plan.topology.switches[end].label[:4] for end in (*plan.requests.src, *plan.requests.dst)} == {"edge"}


def test_a_random_network_is_connected_and_follows_its_seed():
    first, second = (graph_of("topology.random={switches: 30, links: 33}", f"seed={seed}") for seed in (1, 2))
    pinned = graph_of("topology.random={switches: 30, links: 33, seed: 1}", "seed=2")
    assert (len(first), first.size(), nx.is_connected(first)) == (30, 33, True)
    assert first.edges == pinned.edges != second.edges


def test_grids_and_topohub_networks_keep_their_order():
    assert [(link.a, link.b) for link in plan_of("topology.grid=2x2").topology.links] == [
        (0, 2),
        (0, 1),
        (1, 3),
        (2, 3),
    ]
    links = plan_of("topology.topohub=SNDlib/Geant").topology.links
    assert [(link.a, link.b) for link in links] == [
        (e["source"], e["target"]) for e in topohub.get("sndlib/geant")["edges"]
    ]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("fat_tree=5", "must be even"),
        ("random={switches: 5, links: 3}", "has 4 to 10 links"),
        ("topohub=polska", "did you mean sndlib/polska"),
    ],
)
def test_impossible_networks_are_refused(source, expected):
    with pytest.raises(ScenarioError, match=expected):
        plan_of(f"topology.{source}")
