"""GML. Not through networkx, which refuses repeated labels, undeclared parallel edges and any text but ASCII."""

import html
import re
from dataclasses import dataclass, field

from testbed.inputs.limits import MAX_DEPTH, MAX_ITEMS
from testbed.inputs.networks.attributes import add_edge, add_node
from testbed.inputs.networks.sketch import Sketch, Tally
from testbed.inputs.problems import refusal
from testbed.inputs.text import Text

_GAP = r"(?:\s++|#.*+)*+"
_ENTRY = re.compile(rf'{_GAP}(?:(?P<end>\]|\Z)|(?P<key>\w[\w.-]*+){_GAP}(?P<value>\[|"[^"]*+"|[^\s\[\]"]++))')


@dataclass(slots=True)
class _List:
    key: str
    line: int
    values: dict[str, str] = field(default_factory=dict)
    lists: list["_List"] = field(default_factory=list)

    def named(self, key: str) -> list["_List"]:
        return [inner for inner in self.lists if inner.key == key]

    def get(self, key: str) -> str | None:
        return next((value.strip() for name, value in self.values.items() if name.lower() == key), None)


def read_gml(text: Text, sketch: Sketch) -> None:
    graphs = _parse(text).named("graph")
    if len(graphs) != 1:
        raise refusal(text.path, f"expected one 'graph [ ... ]', not {len(graphs)}")
    graph = graphs[0]
    sketch.directed = graph.get("directed") == "1"
    for node in graph.named("node"):
        drawn = {key: value for inner in node.named("graphics") for key, value in inner.values.items()}
        if (name := node.get("id")) is None:
            sketch.refuse(text.place(node.line), "the node has no id")
        else:
            add_node(sketch, name, drawn | node.values, text.place(node.line))
    for edge in graph.named("edge"):
        source, target = edge.get("source"), edge.get("target")
        if source is None or target is None:
            sketch.refuse(text.place(edge.line), "the edge needs a source and a target")
        else:
            add_edge(sketch, (source, target), edge.values, text.place(edge.line), graph.values)


def _parse(text: Text) -> _List:
    content, at, line, stack = text.content, 0, 1, [_List("", 1)]
    tally = Tally()
    for _ in range(MAX_ITEMS):
        if (entry := _ENTRY.match(content, at)) is None:
            rest = content[at:].lstrip()
            place = text.place(content.count("\n", 0, len(content) - len(rest)) + 1)
            raise refusal(place, f"not valid GML: expected a key and its value, not {rest[:40].splitlines()[0]!r}")
        line += content.count("\n", at, entry.end())
        at = entry.end()
        if entry["end"] == "":
            if len(stack) > 1:
                raise refusal(text.place(stack[-1].line), f"not valid GML: '{stack[-1].key} [' is never closed")
            return stack[0]
        if entry["end"]:
            if len(stack) == 1:
                raise refusal(text.place(line), "not valid GML: this ']' closes nothing")
            stack.pop()
        elif entry["value"] == "[":
            if len(stack) > MAX_DEPTH:
                raise refusal(text.place(line), f"it is nested deeper than the limit of {MAX_DEPTH}")
            stack.append(_List(entry["key"].lower(), line))
            tally.count(stack[-1].key, text, line)
            stack[-2].lists.append(stack[-1])
        else:
            stack[-1].values[entry["key"]] = _unescaped(entry["value"].strip('"'))
    raise refusal(text.path, f"it passes the limit of {MAX_ITEMS} GML entries")


def _unescaped(value: str) -> str:
    # Only with its semicolon, or "R&D &copy" would change.
    return re.sub(r"&#?\w{1,30};", lambda entity: html.unescape(entity[0]), value) if "&" in value else value
