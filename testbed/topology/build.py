"""The network that a scenario's `topology` section asks for: a sketch, made fit to run, with notes on any change."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence

import networkx as nx

from testbed.inputs.cells import is_whole
from testbed.inputs.networks.detection import read_file
from testbed.inputs.networks.sketch import Edge, Sketch
from testbed.inputs.networks.topohub_data import read_topohub
from testbed.inputs.problems import refusal
from testbed.inputs.scripts.loading import read_script
from testbed.inputs.units import BANDWIDTH
from testbed.scenario.topology import TopologySection
from testbed.topology import generators
from testbed.topology.delays import link_delays, spans
from testbed.topology.model import Link, Switch, Topology, switch_name
from testbed.wording import counted, some_of

_NOT_XML = re.compile("[^\x20-\x7e\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_MAX_LABEL = 200


def build_topology(section: TopologySection, seed: int, with_spans: bool = False) -> Topology:
    sketch = _sketch(section, seed)
    sketch.check()
    edges = [edge for edge in sketch.edges if edge.a != edge.b]
    if loops := len(sketch.edges) - len(edges):
        sketch.notes.append(f"dropped {counted(loops, 'self-loop')}")
    if not edges:
        raise refusal(sketch.origin, "it has no link between two switches")
    number = {name: index for index, name in enumerate(_in_order(_largest_component(sketch, edges), sketch))}
    bundles: dict[tuple[int, int], list[Edge]] = defaultdict(list)
    for edge in edges:
        if edge.a in number:
            bundles[min(number[edge.a], number[edge.b]), max(number[edge.a], number[edge.b])].append(edge)
    if section.file:  # so that two formats give one network, in whatever order each lists the links
        bundles = dict(sorted(bundles.items()))
    parallel = list(bundles.values())
    capacities, delays = _capacities(sketch, parallel, section.capacity), link_delays(sketch, parallel, section.delay)
    spans_s = (delays if section.delay else spans(sketch, parallel)) if with_spans else []
    endpoints = sorted({number[name] for name in sketch.endpoints if name in number})
    numbered = sketch.has_own_ids and all(is_whole(str(name)) for name in sketch.nodes)

    def switch(name: Hashable) -> Switch:
        node = sketch.nodes[name]
        label = _printable(node.label) or (switch_name(number[name]) if name in number else str(name))
        return Switch(label, node.position, int(str(name)) if numbered else None)

    switches = tuple(map(switch, number))
    _note_names(sketch, switches)
    return Topology(
        switches,
        tuple(Link(a, b, bps, delay) for (a, b), bps, delay in zip(bundles, capacities, delays, strict=True)),
        tuple(_printable(note, 1000) for note in sketch.notes),
        tuple(endpoints) if 2 <= len(endpoints) < len(switches) else (),
        tuple(
            (number[pair.a], number[pair.b], amount)
            for pair, amount in sketch.demands
            if amount > 0 and pair.a != pair.b and pair.a in number and pair.b in number
        ),
        tuple(spans_s),
        {host: number[name] for host, name in sketch.hosts.items() if name in number},
        tuple(switch(name) for name in sketch.nodes if name not in number),
        tuple(sketch.needs),
    )


def _note_names(sketch: Sketch, switches: Sequence[Switch]) -> None:
    if sketch.respelled:
        sketch.notes.append(
            f"took names that differ only in case, spacing or a final .0 as one: {some_of(list(sketch.respelled))}"
        )
    labels = {switch.label for switch in switches}
    if padded := sorted(label for label in labels if is_whole(label) and labels & {str(int(label))} - {label}):
        sketch.notes.append(f"took {some_of(padded)} for other switches than the same numbers with no 0 in front")
    renumbered = [
        f"{switch.label} is {switch_name(index)}"
        for index, switch in enumerate(switches)
        if re.fullmatch(r"[sS]\d+", switch.label) and switch.label.lower() != switch_name(index)
    ]
    if renumbered:
        sketch.notes.append(
            f"switches have ids from s1, so {some_of(renumbered)}; "
            "requests.csv gives your own names in src_name, dst_name and path_names"
        )


def _largest_component(sketch: Sketch, edges: Sequence[Edge]) -> list[Hashable]:
    graph = nx.empty_graph(sketch.nodes)
    graph.add_edges_from((edge.a, edge.b) for edge in edges)
    components = list(nx.connected_components(graph))
    kept = max(components, key=len)
    if dropped := [node.label or str(name) for name, node in sketch.nodes.items() if name not in kept]:
        sketch.notes.append(
            f"kept the largest of {len(components)} components; "
            f"dropped {counted(len(dropped), 'node')}: {some_of(dropped)}"
        )
    return [name for name in sketch.nodes if name in kept]


def _in_order(names: list[Hashable], sketch: Sketch) -> list[Hashable]:
    """The source's order, unless it calls its switches s1, s2, ... itself: then they keep those numbers."""
    by_label = {sketch.nodes[name].label.lower(): name for name in names}
    ids = list(map(switch_name, range(len(names))))
    return [by_label[id_] for id_ in ids] if by_label.keys() == set(ids) else names


def _capacities(sketch: Sketch, bundles: Sequence[list[Edge]], default_bps: int) -> list[int]:
    def bps(edges: list[Edge]) -> int:
        return sum(edge.capacity_bps or default_bps for edge in edges)

    ways = [([e for e in edges if e.a == edges[0].a], [e for e in edges if e.a != edges[0].a]) for edges in bundles]
    directed = 2 * sum(bool(back) for _, back in ways) > len(ways) if sketch.directed is None else sketch.directed
    if directed:
        sketch.notes.append("took the two directions between a pair of switches as one link")
        if one_way := sum(not back for _, back in ways):
            sketch.notes.append(f"made {counted(one_way, 'one-way link')} run both ways")
        if unequal := sum(bool(back) and bps(out) != bps(back) for out, back in ways):
            sketch.notes.append(f"gave {counted(unequal, 'link')} with unequal directions the smaller capacity")
        bundles = [min(filter(None, both), key=bps) for both in ways]
    if merged := sum(len(edges) - 1 for edges in bundles):
        sketch.notes.append(f"merged {counted(merged, 'parallel link')} into others, adding their capacities")
    unknown = [edge.capacity_bps is None for edges in bundles for edge in edges]
    if any(unknown) and not all(unknown):
        sketch.notes.append(
            f"gave topology.capacity, {BANDWIDTH.write(default_bps)}, to {counted(sum(unknown), 'link')} with no speed"
        )
    capacities = list(map(bps, bundles))
    if max(capacities) > BANDWIDTH.most:
        raise refusal(sketch.origin, f"parallel links add up to more than {BANDWIDTH.write(BANDWIDTH.most)}")
    return capacities


def _printable(text: str, most: int = _MAX_LABEL) -> str:
    """One line that is valid in XML and safe on a terminal."""
    return _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", " ".join(text.split())[:most])


def _sketch(section: TopologySection, seed: int) -> Sketch:
    if section.grid:
        return generators.grid(*section.grid)
    if section.torus:
        return generators.grid(*section.torus, wrapped=True)
    if section.ring:
        return generators.ring(section.ring)
    if section.line:
        return generators.grid(1, section.line)
    if section.leaf_spine:
        return generators.leaf_spine(section.leaf_spine.leaves, section.leaf_spine.spines)
    if section.fat_tree:
        return generators.fat_tree(section.fat_tree)
    if random := section.random:
        return generators.random_network(random.switches, random.links, seed if random.seed is None else random.seed)
    if section.file:
        return read_file(section.file, section.hints)
    if script := section.mininet:
        return read_script(script.custom, script.topo, script.args, script.routers, seed)
    return read_topohub(str(section.topohub))
