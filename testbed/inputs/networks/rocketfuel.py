"""Rocketfuel's router maps (.cch), and its lists of link latencies and weights (.intra)."""

import re

from testbed.inputs.networks.attributes import add_edge
from testbed.inputs.networks.sketch import Edge, Node, Sketch
from testbed.inputs.text import Text
from testbed.wording import counted

_UNITS = {"latency_unit": "ms"}


def read_rocketfuel(text: Text, sketch: Sketch) -> None:
    is_map = re.search(r"(?m)^[ \t]*-?\d+ +@\S+ .{0,99}->", text.content[:100_000])
    (_read_map if is_map else _read_links)(text, sketch)


def _read_links(text: Text, sketch: Sketch) -> None:
    """Latencies and routing weights look alike, so only the file's name tells which the third word is."""
    has_latencies = "latenc" in text.path.name.lower() or "delay" in sketch.hints.units
    if not has_latencies:
        sketch.notes.append(f"the third column is not read, as the name {text.path.name} does not say 'latencies'")
    for place, line in text.lines():
        if len(words := line.split(maxsplit=3)) != 3:
            sketch.refuse(place, f"expected two routers and a number, not {line!r}")
            continue
        for name in words[:2]:
            if name not in sketch.nodes:
                sketch.add_node(name, Node(name.replace("+", " ")), place)
        add_edge(sketch, (words[0], words[1]), {"latency": words[2]} if has_latencies else {}, place, _UNITS)


def _read_map(text: Text, sketch: Sketch) -> None:
    """Lines of `UID @PLACE ... -> <UID> ... {-UID} =NAME rN`. Negative ids are other networks' routers."""
    for place, line in text.lines():
        if router := re.match(r"(\d+)\s+@(\S+)", line):
            sketch.add_node(router[1], Node(router[2].replace("+", " ") + router[1]), place)
            for neighbour in re.finditer(r"<(\d+)>", line):
                sketch.add_edge(Edge(router[1], neighbour[1], place))
        elif not line.startswith("-"):
            sketch.refuse(place, f"expected 'UID @PLACE ... -> <UID> ...', not {line!r}")
    # The maps cut to a radius (.r0.cch, .r1.cch) still name the neighbours beyond it.
    within = [edge for edge in sketch.edges if edge.b in sketch.nodes]
    if beyond := len(sketch.edges) - len(within):
        sketch.notes.append(f"dropped {counted(beyond, 'link')} to routers that the map does not list")
    sketch.edges = within
