"""The scoring rules in plain networkx, from a run folder's public files alone."""

from collections import defaultdict
from itertools import pairwise

import networkx as nx
import pytest

from tests.running import rows_of


def rescore(folder):
    """Check every row's costs, and return the suboptimality of each flow that was not overbooked."""
    graph = nx.read_graphml(folder / "topology.graphml").to_directed()
    for _, _, edge in graph.edges(data=True):
        edge.update(flows=0, room=round(edge["capacity_mbps"] * 1e6))

    def reserve(path, bps, sign):
        for ends in pairwise(path):
            graph.edges[ends]["flows"] += sign
            graph.edges[ends]["room"] -= sign * bps

    ending, found = defaultdict(list), []
    for row in sorted((row for row in rows_of(folder) if row["order"]), key=lambda row: int(row["order"])):
        for flow in ending.pop(row["order"], []):
            reserve(*flow, -1)
        if not (path := row["path"].split()):
            continue
        bps = round(float(row["bandwidth_mbps"]) * 1e6)
        cost = sum(graph.edges[ends]["flows"] + 1 for ends in pairwise(path))
        fits = all(graph.edges[ends]["room"] >= bps for ends in pairwise(path))
        assert (path[0], path[-1], float(row["cost"])) == (row["src"], row["dst"], cost)
        assert row["overbooked"] == str(int(not fits))
        if fits:
            best = nx.dijkstra_path_length(
                graph, path[0], path[-1], lambda a, b, edge, bps=bps: edge["flows"] + 1 if edge["room"] >= bps else None
            )
            assert float(row["optimal_cost"]) == pytest.approx(best)
            found.append(100 * (1 - best / cost))
        reserve(path, bps, 1)
        ending[row["ended_at_order"]].append((path, bps))
    return found
