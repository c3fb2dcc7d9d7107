from itertools import pairwise
from random import Random

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed_controllers.routing.graph import Graph, Wiring, pack_path
from testbed_controllers.routing.operations import Admit, End, Flow
from testbed_controllers.routing.state import NetworkState


def line(capacity=100):
    return NetworkState(Graph(Wiring(3, ((0, 1, capacity), (1, 2, capacity)))))


def admit(state, flow_id, switches, bps, evicts=None):
    return state.apply(Admit(Flow(flow_id, bps, state.graph.path_through(switches), 0, flow_id), evicts))


@given(st.integers(2, 30), st.integers(0, 10**6))
def test_search_agrees_with_networkx(size, seed):
    random = Random(seed)
    shape = nx.gnm_random_graph(size, random.randint(1, 3 * size), seed)
    links = tuple((a, b, random.randint(5, 40)) for a, b in shape.edges)
    state, truth = NetworkState(Graph(Wiring(size, links))), shape.to_directed()
    for a, b, capacity in links:
        truth[a][b].update(cost=1, room=capacity)
        truth[b][a].update(cost=1, room=capacity)
    for flow_id in range(60):
        src, dst, bps = *random.sample(range(size), 2), random.randint(1, 10)
        usable = nx.subgraph_view(truth, filter_edge=lambda a, b, bps=bps: truth[a][b]["room"] >= bps)
        path = state.cheapest(src, dst, bps)
        assert (path is not None) == nx.has_path(usable, src, dst)
        if path is not None:
            switches = state.graph.switches_on(path)
            best = nx.dijkstra_path_length(usable, src, dst, "cost")
            assert (switches[0], switches[-1]) == (src, dst)
            assert nx.path_weight(usable, switches, "cost") == state.price(path)[0] == best
            admit(state, flow_id, switches, bps)
            for a, b in pairwise(switches):
                truth[a][b]["cost"] += 1
                truth[a][b]["room"] -= bps


@pytest.mark.parametrize("decades", [0.1, 3, 40])
@given(st.integers(2, 40), st.integers(0, 10**6))
def test_search_is_exact_and_loopless_for_any_positive_costs(decades, size, seed):
    """Over 40 decades, most costs are too small to change a sum."""
    random = Random(seed)
    truth = nx.gnm_random_graph(size, random.randint(size - 1, 3 * size), seed)
    wiring = Wiring(size, tuple((a, b, 10) for a, b in truth.edges))
    truth = truth.to_directed()
    nx.set_edge_attributes(truth, {ends: 10 ** random.uniform(-decades, decades) for ends in truth.edges}, "cost")
    state = NetworkState(
        Graph(wiring), own_cost=lambda link: truth[int(link.src[1:]) - 1][int(link.dst[1:]) - 1]["cost"]
    )
    for src in random.sample(range(size), 2):
        best = nx.single_source_dijkstra_path_length(truth, src, weight="cost")
        for dst in set(range(size)) - {src}:
            path = state.cheapest(src, dst, 1)
            assert (path is not None) == (dst in best)
            if path is not None:
                switches = state.graph.switches_on(path)
                assert nx.is_simple_path(truth, switches) and state.graph.path_through(switches) == path
                assert (switches[0], switches[-1]) == (src, dst)
                assert state.price(path)[0] == pytest.approx(best[dst], rel=1e-13, abs=0)


def test_equal_views_choose_the_same_of_many_equal_paths():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6))
    fresh, used = (NetworkState(Graph(Wiring(36, tuple((a, b, 10) for a, b in grid.edges)))) for _ in range(2))
    for flow_id in range(35):
        used.apply(Admit(Flow(flow_id, 1, fresh.cheapest(flow_id, 35, 0), 0, 0)))
    for flow_id in range(35):
        used.cheapest(35, flow_id, 1)
        used.apply(End(flow_id, "expired"))
    assert all(fresh.cheapest(src, 35, 1) == used.cheapest(src, 35, 1) for src in range(35))


def test_eviction_starts_above_the_threshold_not_at_it():
    state = line()
    admit(state, 1, [0, 1], 80)
    assert state.victim(0.5) is None
    admit(state, 2, [0, 1], 1)
    assert state.victim(0.5) is not None


def test_any_live_flow_can_be_the_victim_wherever_the_crowding_is():
    state, random = line(), Random(0)
    admit(state, 1, [0, 1], 90)
    admit(state, 2, [2, 1], 1)
    assert {state.victim(random.random()) for _ in range(50)} == {1, 2}


def test_a_flow_evicted_twice_ends_once():
    state = line()
    admit(state, 1, [0, 1, 2], 50)
    assert admit(state, 2, [1, 0], 1, evicts=1).id == 1
    assert admit(state, 3, [1, 0], 1, evicts=1) is None
    assert state.price(state.graph.path_through([0, 1, 2])) == (2, 100)


@given(st.integers(0, 10**6), st.sampled_from([1, 7, 2**33 + 1]))
def test_every_question_sees_the_reservations_made_before_it(seed, unit):
    """They wait for the next question, or until there are hundreds."""
    random, state = Random(seed), line(capacity=400 * unit)
    ways, live = [[0, 1], [0, 1, 2], [2, 1]], {}
    for flow_id in range(random.choice([5, 1200])):
        evicts = random.choice([None, random.randrange(flow_id + 1) - 1])
        live.pop(evicts, None)
        live[flow_id] = random.choice(ways), random.randint(0, 3) * unit
        admit(state, flow_id, *live[flow_id], evicts)
    loads = [sum(bps for way, bps in live.values() if ends in pairwise(way)) for ends in [(0, 1), (1, 2), (2, 1)]]
    count, room = sum(way[0] == 0 for way, _ in live.values()), 400 * unit - loads[0]
    ask, right = random.choice(
        [
            (lambda: state.load(0), loads[0]),
            (lambda: state.crowded_edges, sum(load > 320 * unit for load in loads)),
            (lambda: state.price(state.graph.path_through([0, 1])), (count + 1, room)),
            (lambda: [bool(state.cheapest(0, 1, bps)) for bps in (room, room + 1)], [True, False]),
        ]
    )
    assert ask() == right
    assert sorted(flow.id for flow in state.flows) == sorted(live)


def test_there_is_no_path_to_a_switch_that_does_not_exist():
    assert line().cheapest(0, 10**6, 1) is None


BAD_PATHS = [pack_path([0, 4]), pack_path([2**31 - 1]), pack_path([-1]), pack_path([0])[:3], pack_path([0, 2])[:5]]


@pytest.mark.parametrize("path", [*BAD_PATHS, b""])
def test_a_question_about_a_bad_path_is_refused_and_changes_nothing(path):
    state = line()
    admit(state, 1, [0, 1, 2], 30)
    with pytest.raises(ValueError, match="not of this network's 4 edges"):
        state.appraise(Flow(2, 1, path, 0, 2))
    assert state.price(pack_path([0, 3])) == (3, 70)


@pytest.mark.parametrize("path", BAD_PATHS)
def test_a_view_that_reserved_a_bad_path_gives_no_more_answers(path):
    state = line()
    state.apply(Admit(Flow(1, 1, path, 0, 1)))
    for question in (lambda: state.cheapest(0, 2, 1), lambda: state.load(0), state.digest):
        with pytest.raises(ValueError, match="not of this network's 4 edges"):
            question()
