"""The networks that the topohub package carries."""

from importlib.resources import files
from pathlib import Path

import networkx as nx
import topohub

from testbed.inputs.networks.sketch import Edge, Node, Sketch
from testbed.inputs.networks.sndlib import settle_coordinates
from testbed.inputs.problems import Problem, ScenarioError, did_you_mean
from testbed.inputs.spelling import spelled


def read_topohub(given: str) -> Sketch:
    data = Path(str(files("topohub") / "data"))
    known = sorted(path.relative_to(data).with_suffix("").as_posix() for path in data.rglob("*.json"))
    if (name := spelled(given, known)) is None:
        alike = [name for name in known if spelled(given, [name.rpartition("/")[2]])]
        hint = f"; did you mean {' or '.join(alike)}?" if alike else did_you_mean(given, known)
        raise ScenarioError(Problem(("topology", "topohub"), f"TopoHub has no network {given!r}{hint}"))
    graph, sketch = nx.Graph(nx.node_link_graph(topohub.get(name), edges="edges")), Sketch(name)
    for node, facts in graph.nodes(data=True):
        sketch.add_node(node, Node(str(facts.get("name", node)), tuple(facts["pos"]) if "pos" in facts else None))
    # For a network drawn in pixels, TopoHub's lengths take the pixels as degrees.
    true_lengths = not name.startswith("sndlib/") or any(n.on_earth for n in settle_coordinates(sketch).nodes.values())
    for a, b, km in graph.edges(data="dist"):
        sketch.add_edge(Edge(a, b, length_km=km if true_lengths else None))
    for a, row in graph.graph.get("demands", {}).items():
        sketch.demands += [(Edge(a, b), amount) for b, amount in row.items()]
    return sketch
