"""From Mininet's switches, routers, hosts and shaped links to a sketch."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import networkx as nx

from testbed.inputs.hints import either
from testbed.inputs.networks.attributes import add_edge
from testbed.inputs.networks.mininet_parts import Network, Wire
from testbed.inputs.networks.sketch import Node, Sketch
from testbed.inputs.problems import Problem, ScenarioError
from testbed.wording import counted, some_of

_UNAPPLIED = ("loss", "jitter", "max_queue_size")
_UNITS = {"bw_unit": "Mbps", "delay_unit": "us"}  # tc reads a bare time as microseconds


def add_network(sketch: Sketch, network: Network, routers: Collection[str] | None) -> None:
    """`routers` are the hosts that forward, if the scenario names them."""
    sketch.directed = False
    forwarding = _forwarding(sketch, network, routers)
    parts = sorted(network.parts, key=lambda part: (part.kind != "switch", _naturally(part.name)))
    hosts = {part.name for part in parts if part.kind != "switch" and part.name not in forwarding}
    for part in (part for part in parts if part.name not in hosts):
        sketch.add_node(part.name, Node(part.name, part.position))
    uneven = 0
    for wire in network.wires:
        if wire.a not in hosts and wire.b not in hosts:
            uneven += _add_link(sketch, wire)
        for host, switch in ((wire.a, wire.b), (wire.b, wire.a)):
            if host in hosts and switch not in hosts:
                sketch.endpoints.append(switch)
                sketch.hosts.setdefault(host, switch)
    if forwarding:
        sketch.notes.append(f"took {counted(len(forwarding), 'router')} for switches: {some_of(sorted(forwarding))}")
    if hosts:
        where = "those that had one" if len(set(sketch.endpoints)) > 1 else "all of them"
        replaced = f"replaced {counted(len(hosts), 'host')} and their links by a host on each switch"
        sketch.notes.append(f"{replaced}; traffic runs between {where}")
    if uneven:
        sketch.notes.append(f"gave {counted(uneven, 'link')} whose ends differ the lower bw and the mean delay")
    between = (wire for wire in network.wires if wire.a not in hosts and wire.b not in hosts)
    given = {key for wire in between for end in wire.ends for key, value in end.items() if value not in ("0", "0.0")}
    if unapplied := sorted(given.intersection(_UNAPPLIED)):
        sketch.notes.append(f"link options not applied: {some_of(unapplied)}")


def _forwarding(sketch: Sketch, network: Network, routers: Collection[str] | None) -> set[str]:
    """A host with several links may be a router, or may only have a spare link."""
    kinds, degree = {p.name: p.kind for p in network.parts}, Counter(n for w in network.wires for n in (w.a, w.b))
    if routers is not None:
        for name in (name for name in routers if name not in kinds):
            raise ScenarioError(Problem(("topology", "mininet", "routers"), f"the script has no node {name!r}"))
        return {name for name in routers if kinds[name] != "switch"}
    found = {name for name, kind in kinds.items() if kind == "router" and degree[name] > 1}
    if unsure := [name for name, kind in kinds.items() if kind == "host" and degree[name] > 1]:
        graph = nx.Graph((wire.a, wire.b) for wire in network.wires)
        kept = [name for name in graph if kinds.get(name) == "switch" or name in found]
        without, through = (nx.number_connected_components(graph.subgraph(kept + more)) for more in ([], unsure))
        keys = (f"topology.mininet.routers: [{', '.join(sorted(names))}]" for names in (found, found | set(unsure)))
        if through < without or not kept:
            as_hosts = f"a network in pieces, as {some_of(unsure)} do not forward"
            raise either(sketch.origin, (as_hosts, next(keys)), ("one in which they are routers", next(keys)))
        sketch.notes.append(
            f"took {some_of(unsure)} for hosts with several links; topology.mininet.routers can name routers"
        )
    return found


def _add_link(sketch: Sketch, wire: Wire) -> bool:
    """Each end shapes what leaves it. Returns whether they differ."""
    place, both = f"{sketch.origin}: link {wire.a}-{wire.b}", Sketch(sketch.origin, problems=sketch.problems)
    for end in wire.ends:
        add_edge(both, (wire.a, wire.b), {key: end[key] for key in ("bw", "delay") if key in end}, place, _UNITS)
    one, other = both.edges
    capacity = min(filter(None, (one.capacity_bps, other.capacity_bps)), default=None)
    delays = [one.delay_s, other.delay_s]
    delay = next((delay for delay in delays if isinstance(delay, Problem)), one.delay_s)
    if one.delay_s != other.delay_s and not isinstance(delay, Problem):
        delay = sum(delay for delay in delays if isinstance(delay, float)) / 2
    sketch.add_edge(replace(one, capacity_bps=capacity, delay_s=delay))
    return one != other


def _naturally(name: str) -> list[int | str]:
    """s2 before s10, as Mininet sorts them."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", name))]
