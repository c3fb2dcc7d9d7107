"""The network that a scenario's `topology` section asks for."""

from importlib.resources import files
from pathlib import Path

import networkx as nx
import topohub

from testbed.scenario.document import Document
from testbed.scenario.loading import validate
from testbed.scenario.problems import Problem, ScenarioError, did_you_mean
from testbed.scenario.section import Section
from testbed.scenario.topology import TopologySection
from testbed.topology.model import Link, Switch, Topology


def build_topology(section: TopologySection, seed: int) -> Topology:
    if section.grid:
        graph = _grid(*section.grid)
    elif section.file:
        graph = _read_yaml(section.file)
    else:
        graph = _topohub(str(section.topohub))
    if len(graph) < 2 or nx.number_of_selfloops(graph) or not nx.is_connected(graph):
        raise ScenarioError(Problem(("topology",), "the network must be connected, with no self-loops"))
    number = {node: index for index, node in enumerate(graph)}
    return Topology(
        tuple(Switch(str(data.get("name", node)), data.get("pos")) for node, data in graph.nodes(data=True)),
        tuple(Link(number[a], number[b], section.capacity) for a, b in graph.edges),
    )


def _grid(rows: int, columns: int) -> nx.Graph:
    graph = nx.grid_2d_graph(rows, columns)
    for index, (row, column) in enumerate(graph):
        graph.nodes[row, column].update(name=f"s{index + 1}", pos=(column, -row))
    return graph


def _topohub(name: str) -> nx.Graph:
    data = Path(str(files("topohub") / "data"))
    known = [path.relative_to(data).with_suffix("").as_posix() for path in data.rglob("*.json")]
    if name not in known:
        cause = f"TopoHub has no network {name!r}{did_you_mean(name, known)}"
        raise ScenarioError(Problem(("topology", "topohub"), cause))
    return nx.Graph(nx.node_link_graph(topohub.get(name), edges="edges"))


class _TopologyFile(Section):
    links: list[tuple[str, str]]


def _read_yaml(path: Path) -> nx.Graph:
    return nx.Graph(validate(_TopologyFile, Document(path)).links)
