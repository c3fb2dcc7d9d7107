"""The output of networkx's write_edgelist and write_adjlist. Nodes may be tuples, and attributes are a dict."""

import re

from testbed.inputs.cells import Row
from testbed.inputs.networks.attributes import add_edge
from testbed.inputs.networks.sketch import Sketch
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
