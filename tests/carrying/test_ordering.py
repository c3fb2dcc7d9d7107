"""A flow that is moved while it sends."""

from itertools import islice, permutations

import networkx as nx

from testbed_controllers.control.installer import stages_of_move
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import Flow
from tests.running import plan_of


def arrives(graph, table, switch):
    for _ in range(graph.switches):
        if table.get(switch) in (None, graph.host_on[switch].port):
            return switch in table
        switch = graph.head[graph.edge_at(switch, table[switch])]
    return False


def test_between_any_two_paths_a_packet_always_has_a_whole_way_with_no_loop():
    config = plan_of("traffic.carry=true").cluster
    graph = Graph(config.wiring)
    paths = map(graph.path_through, nx.all_simple_paths(nx.Graph(zip(graph.tail, graph.head, strict=True)), 0, 8))
    for old, new in permutations([Flow(id=1, path=path, bps=1, origin=0, seq=0, at=0) for path in paths], 2):
        table = dict(graph.hops(old.path))
        for switches in stages_of_move(graph, old, new):
            stage = [hop for hop in graph.hops(new.path) if hop[0] in switches]
            for order in islice(permutations(stage), 24):  # in which its switches act
                partly = dict(table)
                for switch, port in order:
                    partly[switch] = port
                    assert all(arrives(graph, partly, at) for at in table), (old, new)
            table |= dict(stage)
        assert dict(graph.hops(new.path)).items() <= table.items()
