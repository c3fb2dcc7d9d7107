"""containerlab's topology files."""

from typing import Any

from testbed.inputs.document import Document
from testbed.inputs.networks.attributes import add_edge, flattened
from testbed.inputs.networks.sketch import Node, Sketch
from testbed.inputs.problems import refusal
from testbed.inputs.text import Text
from testbed.wording import counted

_OUTSIDE = ("host", "mgmt-net", "macvlan")


def read_containerlab(text: Text, sketch: Sketch) -> None:
    document, sketch.directed = Document(text), False
    sketch.problems += document.problems
    lab = document.data.get("topology")
    if not isinstance(lab, dict) or not isinstance(lab.get("nodes"), dict) or not isinstance(lab.get("links"), list):
        raise refusal(document.place(("topology",)), "expected topology.nodes, and a list as topology.links")
    for name in lab["nodes"]:
        sketch.add_node(name, Node(name), document.place(("topology", "nodes", name)))
    outward = 0
    for index, link in enumerate(lab["links"]):
        place = document.place(("topology", "links", index))
        ends = link.get("endpoints") if isinstance(link, dict) else None
        names = list(map(_node_of, ends)) if isinstance(ends, list) else []
        if (isinstance(link, dict) and "endpoint" in link) or any(
            n in _OUTSIDE and n not in lab["nodes"] for n in names
        ):
            outward += 1
        elif len(names) == 2:
            add_edge(sketch, (names[0], names[1]), flattened(link), place)
        else:
            sketch.refuse(place, 'expected two endpoints, such as endpoints: ["a:eth1", "b:eth1"]')
    sketch.notes.append("took every node of the lab for a switch, whatever its kind")
    if outward:
        sketch.notes.append(f"dropped {counted(outward, 'link')} to the world outside the lab")


def _node_of(endpoint: Any) -> str:
    return str(endpoint.get("node")) if isinstance(endpoint, dict) else str(endpoint).partition(":")[0]
