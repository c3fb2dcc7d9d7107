"""The network between the controllers, before any fault."""

import networkx as nx

from testbed.plan.names import Names
from testbed.scenario.schema import Scenario
from testbed.topology.model import Topology
from testbed_controllers.conditions import Conditions, Matrix


def control_conditions(scenario: Scenario, topology: Topology, names: Names, size: int) -> Conditions:
    section = scenario.controllers
    if section.at:
        sites = [names.switch(("controllers", "at", index), name) for index, name in enumerate(section.at)]
        matrix = _quickest_paths(topology, sites)
    elif isinstance(section.delay, tuple):
        matrix = section.delay
    else:
        matrix = tuple(tuple((section.delay or 0.0) * (a != b) for b in range(size)) for a in range(size))
    return Conditions(tuple(row[:size] for row in matrix[:size]), section.jitter)


def _quickest_paths(topology: Topology, sites: list[int]) -> Matrix:
    graph = nx.Graph()
    spans = zip(topology.links, topology.spans_s, strict=True)
    graph.add_weighted_edges_from((link.a, link.b, span_s) for link, span_s in spans)
    reach = [nx.single_source_dijkstra_path_length(graph, site) for site in sites]
    return tuple(tuple(round(float(delays[site]), 9) for site in sites) for delays in reach)
