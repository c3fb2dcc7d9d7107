"""Rocketfuel's router maps (.cch), and its lists of link latencies and weights (.intra)."""

import re
from collections.abc import Iterator

from testbed.scenario.text import Text
from testbed.topology.formats.attributes import add_edge
from testbed.topology.sketch import Edge, Node, Sketch
from testbed.topology.wording import counted


def read_rocketfuel_links(text: Text) -> Sketch:
    """Latencies and routing weights look alike, so only the file's name tells which the third word is."""
    sketch, has_latencies = Sketch(str(text.path), directed=None), "latenc" in text.path.name.lower()
    if not has_latencies:
        sketch.notes.append(f"the third column is not read, as the name {text.path.name} does not say 'latencies'")
    for place, line in _lines(text):
        if len(words := line.split(maxsplit=3)) != 3:
            sketch.refuse(place, f"expected two routers and a number, not {line!r}")
            continue
        for name in words[:2]:
            if name not in sketch.nodes:
                sketch.add_node(name, Node(name.replace("+", " ")), place)
        add_edge(sketch, (words[0], words[1]), {"latency_ms": words[2]} if has_latencies else {}, place)
    return sketch


def read_rocketfuel_map(text: Text) -> Sketch:
    """Lines of `UID @PLACE ... -> <UID> ... {-UID} =NAME rN`. Negative ids are other networks' routers."""
    sketch = Sketch(str(text.path), directed=None)
    for place, line in _lines(text):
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
    return sketch


def _lines(text: Text) -> Iterator[tuple[str, str]]:
    for number, match in enumerate(re.finditer(r".*\n|.+", text.content), 1):
        if (line := match[0].strip()) and not line.startswith("#"):
            yield text.place(number), line
