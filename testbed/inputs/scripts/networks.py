"""The network of a Topo, or of the nodes and links that a script made."""

import re
from typing import Any, Literal

from testbed.inputs.networks.mininet_parts import Network, Part, Wire
from testbed.inputs.scripts.inert import InertMininet

_OPTIONS = ("bw", "delay", "loss", "jitter", "max_queue_size")


def network_of_topo(topo: Any) -> Network:
    """Its nodes are not made, since their classes may need programs that are not here."""
    from mininet.link import TCLink
    from mininet.node import Node

    network = Network()
    for name in topo.nodes():
        forwards = name not in vars(topo).get("as_hosts", ())  # so it came from addNode
        kind = "switch" if topo.isSwitch(name) else _kind(name, topo.nodeInfo(name).get("cls"), forwards)
        network.parts.append(Part(str(name), kind))
    for a, b, given in topo.links(withInfo=True):
        options = {key: value for key, value in given.items() if key not in ("node1", "node2", "cls", "key")}
        ends = Node(given.get("node1", a)), Node(given.get("node2", b))
        wire = _wire((given.get("cls") or TCLink)(*ends, **options))
        network.wires.append(wire if wire.a == str(a) else Wire(wire.b, wire.a, (wire.ends[1], wire.ends[0])))
    return network


def network_made(mininet: InertMininet) -> Network:
    from mininet.node import Controller, Switch

    nodes = {id(node): node for node in mininet.nodes if not isinstance(node, Controller)}
    network = Network()
    for node in nodes.values():
        forwards = any(re.search(r"forward(ing)?\s*=\s*1", command) for command in mininet.commands.get(node.name, ()))
        kind = "switch" if isinstance(node, Switch) else _kind(node.name, type(node), forwards)
        network.parts.append(Part(str(node.name), kind))
    standing = (link for link in mininet.links if link.intf1 and link.intf2)
    network.wires = [_wire(link) for link in standing if id(link.intf1.node) in nodes and id(link.intf2.node) in nodes]
    return network


def _kind(name: object, made_by: Any, forwards: bool) -> Literal["router", "host"]:
    made_by = getattr(made_by, "func", made_by)
    names = [kind.__name__ for kind in getattr(made_by, "__mro__", ())]
    named = re.fullmatch(r"(?i)r\d+|router.*", str(name)) or re.search("(?i)router|gateway", " ".join(names))
    return "router" if forwards or named else "host"


def _wire(link: Any) -> Wire:
    one, other = (
        {key: str(end.params[key]) for key in _OPTIONS if end.params.get(key) is not None}
        for end in (link.intf1, link.intf2)
    )
    return Wire(str(link.intf1.node.name), str(link.intf2.node.name), (one, other))
