"""SNDlib's native and XML formats. Only installed capacity counts: a link's modules are what could be bought."""

import re
from dataclasses import replace
from math import inf

from testbed.inputs.networks.attributes import add_edge, on_earth, read_position
from testbed.inputs.networks.sketch import Edge, Node, Sketch
from testbed.inputs.networks.trees import Element, parse_xml
from testbed.inputs.text import Text

_NODE = re.compile(r"(\S+)(?: \((?: (\S+) (\S+))? \))?")
_LINK = re.compile(r"\S+ \( (\S+) (\S+) \) (\S+)(?: .*)?")
_DEMAND = re.compile(r"\S+ \( (\S+) (\S+) \) \S+ (\S+)(?: \S+)?")
_FORMS = {
    "NODES": "NAME ( LONGITUDE LATITUDE )",
    "LINKS": "NAME ( SOURCE TARGET ) CAPACITY ...",
    "DEMANDS": "NAME ( SOURCE TARGET ) UNIT VALUE LENGTH",
}


def read_sndlib(text: Text, sketch: Sketch) -> None:
    if text.content.lstrip().startswith("<"):
        _read_xml(parse_xml(text), text, sketch)
    else:
        _read_native(text, sketch)


def _read_native(text: Text, sketch: Sketch) -> None:
    section, opened, depth, unit = "", 0, 0, "Mbps"
    for number, raw in enumerate(text.content.split("\n"), 1):
        line, place = (
            " ".join(raw.partition("#")[0].replace("(", " ( ").replace(")", " ) ").split()),
            text.place(number),
        )
        if not line or line.startswith("?"):
            continue
        within, depth = depth, depth + line.count("(") - line.count(")")
        if within == 0:
            section, opened = line.partition(" ")[0].upper(), number
            if not re.fullmatch(r"\w+ \(( \))?", line):
                sketch.refuse(place, f"expected a section, such as 'NODES (', not {line!r}")
                return
        elif section == "META" and (meta := re.fullmatch(r"unit ?= ?(\S+)", line, re.IGNORECASE)):
            unit = meta[1]
        elif section == "NODES" and (node := _NODE.fullmatch(line)) and depth == 1:
            _add_node(sketch, node[1], node[2] or "", node[3] or "", place)
        elif section == "LINKS" and (link := _LINK.fullmatch(line)):
            add_edge(sketch, (link[1], link[2]), {"capacity": link[3]}, place, {"capacity_unit": unit})
        elif section == "DEMANDS" and (demand := _DEMAND.fullmatch(line)):
            _add_demand(sketch, Edge(demand[1], demand[2], place), demand[3])
        elif section in _FORMS and line != ")":
            sketch.refuse(place, f"expected {_FORMS[section]}, not {line!r}")
    if depth:
        sketch.refuse(text.place(opened), f"the section {section} is never closed")
    settle_coordinates(sketch)


def _read_xml(root: Element, text: Text, sketch: Sketch) -> None:
    meta = root.find("meta")
    whole = {"capacity_unit": (meta and meta.text_of("unit")) or "Mbps"}
    for node in root.all("node"):
        name = node.attributes.get("id", "").strip()
        _add_node(sketch, name, node.text_of("x"), node.text_of("y"), text.place(node.line))
    for link in root.all("link"):
        installed = link.find("preinstalledmodule")
        attributes = {"capacity": installed.text_of("capacity")} if installed else {}
        add_edge(sketch, (link.text_of("source"), link.text_of("target")), attributes, text.place(link.line), whole)
    for demand in root.all("demand"):
        pair = Edge(demand.text_of("source"), demand.text_of("target"), text.place(demand.line))
        _add_demand(sketch, pair, demand.text_of("demandvalue"))
    nodes = root.find("nodes")
    if not (nodes and nodes.attributes.get("coordinatestype") == "pixel"):
        settle_coordinates(sketch)


def settle_coordinates(sketch: Sketch) -> Sketch:
    """Many SNDlib networks give pixels as longitudes and latitudes. Those are whole numbers, or out of range."""
    positions = [node.position for node in sketch.nodes.values() if node.position]
    if all(map(on_earth, positions)) and any(x % 1 or y % 1 for x, y in positions):
        sketch.nodes = {name: replace(node, on_earth=True) for name, node in sketch.nodes.items()}
    return sketch


def _add_node(sketch: Sketch, name: str, x: str, y: str, place: str) -> None:
    position = read_position(x, y)
    if (x or y) and position is None:
        sketch.refuse(place, f"the coordinates of {name} are not numbers")
    sketch.add_node(name, Node(name, position), place)


def _add_demand(sketch: Sketch, pair: Edge, value: str) -> None:
    try:
        amount = float(value)
    except ValueError:
        amount = inf
    if 0 <= amount < 1e100:
        sketch.demands.append((pair, amount))
    else:
        sketch.refuse(pair.place, f"a demand is a number from 0, not {value!r}")
