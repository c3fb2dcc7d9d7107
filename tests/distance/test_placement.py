"""Where the controllers are put, and whose each switch is."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from testbed import progress
from testbed.topology import placement
from testbed.topology.placement import best_places, quickest_from
from tests.running import plan_of


def network_of(seed, size):
    """Odd seeds have few different delays, and so many ties. They are in nanoseconds."""
    graph, random = nx.connected_watts_strogatz_graph(size, 4, 0.4, seed=seed), np.random.default_rng(seed)
    for _, _, link in graph.edges(data=True):
        link["weight"] = random.integers(1, 3 if seed % 2 else 20_000) * 1000
    return graph


def delays_of(seed, size=13):
    return nx.floyd_warshall_numpy(network_of(seed, size)).astype(np.int32)


def score(delays, places, by_worst):
    nearest = delays[:, list(places)].min(axis=1)
    return nearest.max() * by_worst, nearest.sum()


@pytest.mark.parametrize("stretch", [1, 1000])  # the second takes them beyond 32 bits
def test_the_delays_are_those_of_the_quickest_paths(stretch):
    spans = [(a, b, ns * stretch / 1e9) for a, b, ns in network_of(4, 70).edges(data="weight")]
    assert np.array_equal(quickest_from(range(70), spans, 70), delays_of(4, 70).astype(np.int64) * stretch)


@pytest.mark.parametrize("by_worst", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_best_places_are_those_of_an_exhaustive_search(seed, by_worst):
    delays = delays_of(seed)
    for count in (1, 2, 3, 5, 13):
        places, proven = best_places(delays, count, by_worst)
        best = min(score(delays, each, by_worst) for each in combinations(range(13), count))
        assert (len(set(places)), score(delays, places, by_worst), proven) == (count, best, True)


@pytest.mark.parametrize("by_worst", [False, True])
@pytest.mark.parametrize("seed", [2, 3])
def test_a_network_too_large_to_prove_gets_places_that_no_one_move_improves(seed, by_worst):
    delays = delays_of(seed, size := placement.MOST_PROVEN + 10)
    places, proven = best_places(delays, 6, by_worst)
    moved = ({*places, new} - {old} for old in places for new in set(range(size)) - set(places))
    assert (len(set(places)), proven) == (6, False)
    assert score(delays, places, by_worst) <= min(score(delays, each, by_worst) for each in moved)


def test_a_long_search_says_what_it_is_doing(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_PATIENCE_S", 0)
    with caplog.at_level("INFO"):
        plan_of("topology={grid: 30x40, delay: 3ms}", "controllers={count: 20, at: best_worst}")
    assert caplog.messages == ["finding the best places for 20 controllers among 1,200 switches ..."]


LINE = "topology={line: 5, delay: 2ms}"


def test_switches_belong_to_their_nearest_controller_and_the_oracle_is_in_the_middle():
    plan = plan_of(LINE, "controllers={count: 2, at: [s1, s4], channel_delay: distance}")
    assert np.allclose(np.array(plan.cluster.channel_s).T * 1e3, [[0, 2, 4, 6, 8], [6, 4, 2, 0, 2]])
    assert plan.cluster.homes == (0, 0, 1, 1, 1)
    assert plan.oracle().cluster.channel_s == ((0.004,), (0.002,), (0,), (0.002,), (0.004,))


def test_named_switches_go_to_their_controller_and_the_rest_to_the_nearest():
    plan = plan_of(LINE, "controllers={count: 2, at: [s1, s4], channel_delay: distance, assign: {c1: [s5], c2: s1}}")
    assert plan.cluster.homes == (1, 0, 1, 1, 0)


def test_a_matrix_may_be_written_either_way_and_the_oracle_takes_its_best_column():
    by_switch, by_controller = "[[1ms, 3ms], [9ms, 3ms], [9ms, 4ms]]", "[[1ms, 9ms, 9ms], [3ms, 3ms, 4ms]]"
    for matrix in (by_switch, by_controller):
        plan = plan_of("topology={line: 3}", f"controllers={{count: 2, channel_delay: {matrix}}}")
        assert plan.cluster.channel_s == ((0.001, 0.003), (0.009, 0.003), (0.009, 0.004))
        assert plan.oracle().cluster.channel_s == ((0.003,), (0.003,), (0.004,))
