"""Writes a network as other people's tools and hands do. Links have a `bw` in Mbit/s, and a `weight`."""

import json
from collections.abc import Callable, Iterable
from random import Random
from typing import Any, NamedTuple

import networkx as nx
import yaml

Write = Callable[[nx.Graph, Random], str]


class Layout(NamedTuple):
    suffix: str
    write: Write
    has_speeds: bool
    numbers_from: tuple[int, ...]  # it takes only switches that are numbered, from one of these
    keeps_names: bool  # or else they are s1, s2, ... in their order


LAYOUTS: dict[str, Layout] = {}


def random_network(random: Random, size: int, numbers_from: tuple[int, ...] = ()) -> nx.Graph:
    tree = nx.from_prufer_sequence([random.randrange(size) for _ in range(size - 2)])
    shape = random.choice([tree, tree, tree, nx.cycle_graph(size), nx.star_graph(size - 1), nx.path_graph(size)])
    shape.add_edges_from(random.sample(range(size), 2) for _ in range(random.choice([0, 1, size // 2, size])))
    first, stem = random.choice(numbers_from or (0, 1)), random.choice(["", "", "s", "node", "Zürich-"])
    names = [f"{'' if numbers_from else stem}{number + first}" for number in range(size)]
    links, graph = list(shape.edges), nx.empty_graph(names)
    for a, b in random.choice([sorted(links), random.sample(links, len(links))]):
        graph.add_edge(
            names[a], names[b], bw=random.choice([10, 100, 2500]), weight=random.randint(1, random.choice([3, 900]))
        )
    graph.graph["links"] = [(*random.choice([(a, b), (a, b), (b, a)]), d) for a, b, d in graph.edges(data=True)]
    if random.random() < 0.5:
        random.shuffle(graph.graph["links"])
    return graph


def _layout(
    suffix: str, speeds: bool = False, numbers_from: tuple[int, ...] = (), names: bool = True
) -> Callable[[Write], Write]:
    def register(write: Write) -> Write:
        LAYOUTS[write.__name__] = Layout(suffix, write, speeds, numbers_from, names)
        return write

    return register


def _table(rows: Iterable[Iterable[object]], random: Random, separators: str = " \t,;") -> str:
    separator = random.choice(separators)
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def _links(graph: nx.Graph, weighted: bool) -> list[list[Any]]:
    return [[a, b, *[data["weight"]] * weighted] for a, b, data in graph.graph["links"]]


def _bare(graph: nx.Graph) -> nx.Graph:
    """With its speeds under a name that has their unit."""
    bare = nx.empty_graph(graph.nodes)
    bare.add_edges_from((a, b, {"bw_mbps": data["bw"]}) for a, b, data in graph.graph["links"])
    return bare


@_layout(".txt")
def pairs(graph: nx.Graph, random: Random) -> str:
    return _table(_links(graph, random.random() < 0.5), random)


@_layout(".txt", speeds=True)
def units_in_cells(graph: nx.Graph, random: Random) -> str:
    return _table(([a, b, f"{d['bw']}Mbps", "2ms"] for a, b, d in graph.graph["links"]), random)


@_layout(".csv", speeds=True)
def headed(graph: nx.Graph, random: Random) -> str:
    ends = random.choice([("source", "target"), ("src_id", "dst_id"), ("NodeA", "NodeB"), ("u", "v"), ("von", "nach")])
    header = [*ends, random.choice(["capacity_mbps", "link_capacity_mbps", "Mbps", "bwMbps"]), "link_id"]
    rows: list[list[Any]] = [
        header,
        *([a, b, d["bw"], number] for number, (a, b, d) in enumerate(graph.graph["links"])),
    ]
    order = random.sample(range(4), 4)
    return _table(([row[column] for column in order] for row in rows), random)


@_layout(".txt")
def id_column(graph: nx.Graph, random: Random) -> str:
    stem, links = random.choice(["", "L"]), _links(graph, random.random() < 0.5)
    return _table(([f"{stem}{number}", *link] for number, link in enumerate(links, random.choice([0, 1]))), random)


@_layout(".txt")
def with_ports(graph: nx.Graph, random: Random) -> str:
    ports = ({a: list(graph[a]).index(b) + 1, b: list(graph[b]).index(a) + 1} for a, b in _links(graph, False))
    return _table(([cell for end, port in ends.items() for cell in (end, f"eth{port}")] for ends in ports), random)


@_layout(".txt")
def count_lines(graph: nx.Graph, random: Random) -> str:
    size, count = len(graph), graph.number_of_edges()
    counts: Any = random.choice([[[size, count]], [[size], [count]], [[size]], [["nodes", size], ["edges", count]]])
    return _table([*counts, *_links(graph, random.random() < 0.5)], random)


@_layout(".txt", numbers_from=(0, 1))
def inet(graph: nx.Graph, random: Random) -> str:
    nodes = [[node, random.randrange(10_000), random.randrange(10_000)] for node in graph]
    return _table([[len(graph), graph.number_of_edges()], *nodes, *_links(graph, True)], random)


@_layout(".txt")
def sections(graph: nx.Graph, random: Random) -> str:
    nodes = [[node, round(random.uniform(-9, 9), 2), round(random.uniform(40, 60), 2)] for node in graph]
    headings: list[tuple[list[Any], list[Any]]] = [
        (["NODES"], ["LINKS"]), (["# nodes"], ["# edges"]), (["id", "x", "y"], ["from", "to"]),
        ([len(graph)], [graph.number_of_edges()]), ([], []),
    ]  # fmt: skip
    before, between = random.choice(headings)
    return _table([before, *nodes, between, *_links(graph, False)], random)


@_layout(".txt", names=False)
def matrix(graph: nx.Graph, random: Random) -> str:
    weighted, upper = random.random() < 0.5, random.random() < 0.3
    rows = (
        [
            (graph[a][b]["weight"] if weighted else 1) if b in graph[a] and (i < j or not upper) else 0
            for j, b in enumerate(graph)
        ]
        for i, a in enumerate(graph)
    )
    return _table([*[[len(graph)]] * random.choice([0, 0, 1]), *rows], random)


@_layout(".csv", speeds=True)
def labelled_matrix(graph: nx.Graph, random: Random) -> str:
    nothing, across = random.choice(["", "0", "-"]), random.sample(list(graph), len(graph))
    rows = ([a, *(f"{graph[a][b]['bw']} Mbit/s" if b in graph[a] else nothing for b in across)] for a in graph)
    return _table([[random.choice(["", "from/to"]), *across], *rows], random, ",;\t")


@_layout(".adjlist")
def adjacency_list(graph: nx.Graph, random: Random) -> str:
    both_ends = [f"{node} {' '.join(graph[node])}" for node in graph]
    colons = [f"{node}: {', '.join(graph[node])}" for node in graph]
    return "\n".join(random.choice([list(nx.generate_adjlist(graph)), both_ends, colons]))


@_layout(".edgelist", speeds=True)
def networkx_list(graph: nx.Graph, random: Random) -> str:
    return "\n".join(nx.generate_edgelist(_bare(graph), delimiter=random.choice(" ;")))


@_layout(".gml", speeds=True)
def gml(graph: nx.Graph, _: Random) -> str:
    return "\n".join(nx.generate_gml(_bare(graph)))


@_layout(".graphml", speeds=True)
def graphml(graph: nx.Graph, _: Random) -> str:
    return "\n".join(nx.generate_graphml(_bare(graph)))


@_layout(".json", speeds=True)
def node_link(graph: nx.Graph, random: Random) -> str:
    bare = random.choice([nx.Graph, nx.DiGraph, nx.MultiGraph])(_bare(graph))
    return json.dumps(nx.node_link_data(bare, edges=random.choice(["links", "edges"])))


@_layout(".yaml", speeds=True)
def own_yaml(graph: nx.Graph, _: Random) -> str:
    links = [{"between": [a, b], "capacity": f"{d['bw']}Mbps"} for a, b, d in graph.graph["links"]]
    return yaml.safe_dump({"links": links})


@_layout(".txt", speeds=True)
def sndlib(graph: nx.Graph, _: Random) -> str:
    links = (f"L{n} ( {a} {b} ) {d['bw']}.00 0 0 0 ( )" for n, (a, b, d) in enumerate(graph.graph["links"]))
    return "\n".join(["NODES (", *(f"{node} ( 1.5 2.5 )" for node in graph), ")", "LINKS (", *links, ")"])


@_layout(".latencies.intra")
def rocketfuel(graph: nx.Graph, random: Random) -> str:
    return _table((row for a, b, w in _links(graph, True) for row in ([a, b, w], [b, a, w])), random, " ")


@_layout(".graph", speeds=True)
def repetita(graph: nx.Graph, random: Random) -> str:
    place = {node: index for index, node in enumerate(graph)}
    arcs = [("edge", place[a], place[b], 10, d["bw"] * 1000, 1500) for a, b, d in graph.to_directed().edges(data=True)]
    nodes: list[Any] = [["NODES", len(graph)], ["label x y"], *([node, 0.5, 1] for node in graph), []]
    return _table([*nodes, ["EDGES", len(arcs)], ["label src dest weight bw delay"], *arcs], random, " ")


@_layout(".mn", speeds=True)
def miniedit(graph: nx.Graph, _: Random) -> str:
    switches = [{"number": str(n), "opts": {"hostname": node}, "x": "1.0", "y": "2.0"} for n, node in enumerate(graph)]
    links = [{"src": a, "dest": b, "opts": {"bw": d["bw"]}} for a, b, d in graph.graph["links"]]
    return json.dumps({"application": {}, "hosts": [], "switches": switches, "links": links}, indent=1)


@_layout(".clab.yml")
def containerlab(graph: nx.Graph, random: Random) -> str:
    brief = random.random() < 0.5
    links = [{"endpoints": [f"{end}:e1" if brief else {"node": end} for end in link]} for link in _links(graph, False)]
    return yaml.safe_dump(
        {"name": "lab", "topology": {"nodes": {node: {"kind": "linux"} for node in graph}, "links": links}}
    )


@_layout(".py", speeds=True)
def mininet_script(graph: nx.Graph, random: Random) -> str:
    steps = [f"net.addSwitch({node!r})" for node in graph]
    steps += [f"net.addLink({a!r}, {b!r}, bw={d['bw']})" for a, b, d in graph.graph["links"]]
    as_a_topo = ["from mininet.topo import Topo", "net = Topo()", *steps, "topos = {'mine': lambda: net}"]
    return "\n".join(
        random.choice([as_a_topo, ["from mininet.net import Mininet", "net = Mininet()", *steps, "net.start()"]])
    )
