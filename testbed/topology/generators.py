"""Networks made from a few numbers."""

from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise, product
from math import cos, sin, tau
from random import Random

import networkx as nx

from testbed.inputs.networks.sketch import Edge, Node, Sketch
from testbed.topology.model import switch_name

Position = tuple[float, float] | None


def grid(rows: int, columns: int, wrapped: bool = False) -> Sketch:
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns, periodic=wrapped))
    return _numbered([(column, -row) for row in range(rows) for column in range(columns)], graph.edges)


def ring(count: int) -> Sketch:
    positions = [(sin(tau * index / count), cos(tau * index / count)) for index in range(count)]
    return _numbered(positions, pairwise([*range(count), 0]))


def random_network(count: int, links: int | None, seed: int) -> Sketch:
    """A uniformly random spanning tree, so that it is connected, and the other links uniformly among the rest."""
    random, possible = Random(seed), count * (count - 1) // 2
    links = min(2 * count, possible) if links is None else links
    tree = nx.from_prufer_sequence([random.randrange(count) for _ in range(count - 2)])
    pairs = {(min(ends), max(ends)) for ends in tree.edges}
    if 2 * links > possible:  # drawing until a pair is new would take long
        pairs.update(random.sample(sorted(set(combinations(range(count), 2)) - pairs), links - len(pairs)))
    while len(pairs) < links:
        a, b = sorted(random.sample(range(count), 2))
        pairs.add((a, b))
    return _numbered([None] * count, sorted(pairs))


def leaf_spine(leaves: int, spines: int) -> Sketch:
    sketch = _tiers(leaf=leaves, spine=spines)
    sketch.edges = [Edge(("leaf", a), ("spine", b)) for a, b in product(range(leaves), range(spines))]
    return sketch


def fat_tree(ports: int) -> Sketch:
    """Al-Fares, Loukissas and Vahdat's: a pod for each port, of half as many edge and aggregation switches."""
    half = ports // 2
    sketch = _tiers(edge=ports * half, agg=ports * half, core=half * half)
    for pod, lower, upper in product(range(ports), range(half), range(half)):
        sketch.edges.append(Edge(("edge", pod * half + lower), ("agg", pod * half + upper)))
        sketch.edges.append(Edge(("agg", pod * half + lower), ("core", lower * half + upper)))
    return sketch


def _numbered(positions: Sequence[Position], pairs: Iterable[tuple[int, int]]) -> Sketch:
    nodes = (Node(switch_name(index), position) for index, position in enumerate(positions))
    return Sketch(
        "the generated network", has_own_ids=False, nodes=dict(enumerate(nodes)), edges=[Edge(a, b) for a, b in pairs]
    )


def _tiers(**counts: int) -> Sketch:
    """From the bottom up. Traffic runs between the switches of the lowest."""
    sketch, width = Sketch("the generated network", has_own_ids=False), max(counts.values())
    for height, (tier, count) in enumerate(counts.items()):
        for index in range(count):
            position = (index + 0.5) * width / count, height * max(1.0, width / 4)
            sketch.nodes[tier, index] = Node(f"{tier}{index + 1}", position)
        sketch.endpoints = sketch.endpoints or list(sketch.nodes)
    return sketch
