"""From Mininet's switches, routers, hosts and shaped links, of a script or a MiniEdit drawing, to a sketch."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import networkx as nx

from testbed.inputs.hints import either
from testbed.inputs.networks.attributes import add_edge, read_position
from testbed.inputs.networks.mininet_parts import Link, Network, Part
from testbed.inputs.networks.sketch import Node, Sketch
from testbed.inputs.networks.trees import objects_in, parse_json
from testbed.inputs.problems import Problem, ScenarioError, refusal
from testbed.inputs.text import Text
from testbed.wording import counted, some_of

_UNAPPLIED = ("loss", "jitter", "max_queue_size")
_UNITS = {"bw_unit": "Mbps", "delay_unit": "us"}  # tc reads a bare time as microseconds


def read_miniedit(text: Text, sketch: Sketch) -> None:
    if not isinstance(data := parse_json(text), dict):
        raise refusal(text.path, "expected a MiniEdit drawing, with hosts, switches and links")
    network = Network()
    for key, prefix in (("switches", "s"), ("hosts", "h")):
        for _, node in objects_in(data, key, text.path):
            options, drawn = _options(node), read_position(str(node.get("x")), str(node.get("y")))
            name = options.get("hostname", f"{prefix}{node.get('number')}")
            is_switch = key == "switches"  # its legacy routers are among those
            network.parts.append(Part(name, "switch" if is_switch else "host", drawn and (drawn[0], -drawn[1])))
    for _, link in objects_in(data, "links", text.path):
        network.links.append(Link(str(link.get("src")), str(link.get("dest")), (_options(link), _options(link))))
    add_network(sketch, network, routers=[])


def _options(item: dict[str, Any]) -> dict[str, str]:
    options = item.get("opts")
    return {key: str(value) for key, value in options.items()} if isinstance(options, dict) else {}


def add_network(sketch: Sketch, network: Network, routers: Collection[str] | None) -> None:
    """`routers` are the hosts that forward, if the scenario names them."""
    sketch.directed = False
    forwarding = _forwarding(sketch, network, routers)
    parts = sorted(network.parts, key=lambda part: (part.kind != "switch", _naturally(part.name)))
    hosts = {part.name for part in parts if part.kind != "switch" and part.name not in forwarding}
    for part in (part for part in parts if part.name not in hosts):
        sketch.add_node(part.name, Node(part.name, part.position))
    uneven = 0
    for link in network.links:
        if link.a not in hosts and link.b not in hosts:
            uneven += _add_link(sketch, link)
        for host, switch in ((link.a, link.b), (link.b, link.a)):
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
    between = (link for link in network.links if link.a not in hosts and link.b not in hosts)
    given = {key for link in between for end in link.ends for key, value in end.items() if value not in ("0", "0.0")}
    if unapplied := sorted(given.intersection(_UNAPPLIED)):
        sketch.notes.append(f"link options not applied: {some_of(unapplied)}")


def _forwarding(sketch: Sketch, network: Network, routers: Collection[str] | None) -> set[str]:
    """A host with several links may be a router, or may only have a spare link."""
    kinds, degree = (
        {p.name: p.kind for p in network.parts},
        Counter(n for link in network.links for n in (link.a, link.b)),
    )
    if routers is not None:
        for name in (name for name in routers if name not in kinds):
            raise ScenarioError(Problem(("topology", "mininet", "routers"), f"the script has no node {name!r}"))
        return {name for name in routers if kinds[name] != "switch"}
    found = {name for name, kind in kinds.items() if kind == "router" and degree[name] > 1}
    if unsure := [name for name, kind in kinds.items() if kind == "host" and degree[name] > 1]:
        graph = nx.Graph((link.a, link.b) for link in network.links)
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


def _add_link(sketch: Sketch, link: Link) -> bool:
    """Each end shapes what leaves it. Returns whether they differ."""
    place, both = f"{sketch.origin}: link {link.a}-{link.b}", Sketch(sketch.origin, problems=sketch.problems)
    for end in link.ends:
        add_edge(both, (link.a, link.b), {key: end[key] for key in ("bw", "delay") if key in end}, place, _UNITS)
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
