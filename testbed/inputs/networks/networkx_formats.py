"""What networkx writes: edge and adjacency lists, and node-link JSON, which D3 uses too.

Nodes may be tuples, and in a list the attributes are a dict.
"""

import re
from typing import Any

from testbed.inputs.cells import Row
from testbed.inputs.networks.attributes import add_edge, add_node, flattened
from testbed.inputs.networks.sketch import Sketch
from testbed.inputs.networks.trees import objects_in, parse_json
from testbed.inputs.problems import refusal
from testbed.inputs.text import Text

_TUPLE = r"\((?:[^()\n]++|\((?:[^()\n]++|\([^()\n]*+\))*+\))*+\)"
_GAP = r"[ \t,;|]++"
_LINK = re.compile(rf"({_TUPLE}|[^\s,;|]++){_GAP}({_TUPLE}|[^\s,;|{{]++)(?:{_GAP}(.*+))?")
_TUPLES = re.compile(rf"{_TUPLE}(?:{_GAP}{_TUPLE})*+")
_PARTED = re.compile(r"([^\t,;|(]++)[\t,;|]([^\t,;|(]++)[\t,;|](\{.*+)")  # then names may hold spaces
_ATTRIBUTE = re.compile(r"'([^']{1,100})': ?(?:np\.\w+\()?('[^']*+'|[^,})]*+)")


def is_networkx_list(text: Text) -> bool:
    lines = [line for _, line in text.lines()]
    has_dicts = bool(lines) and all(line.endswith("}") for line in lines)
    return has_dicts or any(re.match(rf"{_TUPLE}{_GAP}{_TUPLE}", line) for line in lines[:50])


def lists_of_tuples(text: Text) -> list[Row] | None:
    """The rows of write_adjlist, for nodes that are tuples."""
    if not all(_TUPLES.fullmatch(line) for _, line in text.lines()):
        return None
    lines = enumerate(text.content.split("\n"), 1)
    rows = [(number, re.findall(_TUPLE, line)) for number, line in lines if line.lstrip().startswith("(")]
    return rows if {len(cells) for _, cells in rows} not in (set(), {1}, {2}) else None


def read_networkx_list(text: Text, sketch: Sketch) -> None:
    unread = False
    for place, line in text.lines():
        link = _PARTED.fullmatch(line) or _LINK.fullmatch(line)
        rest = (link and link[3]) or ""
        if not link or (line.endswith("}") and not rest.startswith("{")):
            sketch.refuse(place, f"expected two nodes and their attributes, not {line!r}; write it with delimiter=';'")
            continue
        attributes = {name: value.strip(" '") for name, value in _ATTRIBUTE.findall(rest)}
        if rest and not rest.startswith("{"):
            attributes = {str(number): cell for number, cell in enumerate(re.split(_GAP, rest), 3)}
            unread = not sketch.hints.columns
        add_edge(sketch, (sketch.named(link[1], place), sketch.named(link[2], place)), attributes, place)
    if unread:
        sketch.notes.append(
            "the columns after the ends are not read; topology.columns and topology.units say what they hold"
        )


def read_node_link(text: Text, sketch: Sketch) -> None:
    data = parse_json(text)
    if not isinstance(data, dict) or len(keys := data.keys() & {"links", "edges"}) != 1:
        raise refusal(text.path, "expected nodes and either links or edges, as networkx's node_link_data gives")
    nodes, links = objects_in(data, "nodes", text.path), objects_in(data, keys.pop(), text.path)
    sketch.directed = data["directed"] if isinstance(data.get("directed"), bool) else None
    ids = [node.get("id", node.get("name", index)) for index, (_, node) in enumerate(nodes)]
    for name, (place, node) in zip(ids, nodes, strict=True):
        position = dict(zip("xy", map(str, node["pos"]), strict=False)) if isinstance(node.get("pos"), list) else {}
        add_node(sketch, _text(name), position | flattened(node), place)
    ends = [link.get(end) for _, link in links for end in ("source", "target")]
    # D3, and networkx before 2.0, name a node by its place in the list.
    known = set(map(repr, ids))
    by_place = all(type(end) is int and 0 <= end < len(ids) for end in ends) and not known.issuperset(map(repr, ends))
    if by_place:
        if any(type(name) is int for name in ids) or all(_text(end) in sketch.nodes for end in ends):
            raise refusal(text.path, "the links' ends could be the nodes' ids or their places; write the ids in both")
        sketch.notes.append("the links' ends are no ids, so they were taken for places in the list of nodes")
    elif known == set(map(repr, range(len(ids)))) and ids != sorted(ids):
        sketch.notes.append("took the links' ends for ids, as networkx 2 writes them; networkx 1 wrote places instead")
    whole = flattened(data["graph"]) if isinstance(data.get("graph"), dict) else {}
    for place, link in links:
        if link.get("source") is None or link.get("target") is None:
            sketch.refuse(place, "the link needs a source and a target")
        else:
            a, b = (_text(ids[link[end]] if by_place else link[end]) for end in ("source", "target"))
            add_edge(sketch, (a, b), flattened(link), place, whole)


def _text(value: Any) -> str:
    """JSON has no tuples, so the node (0, 1) is stored as a list."""
    return f"({', '.join(map(_text, value))})" if isinstance(value, list) else str(value)
