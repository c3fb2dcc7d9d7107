"""Tells a topology file's format by its content, since endings such as .txt and .xml say little."""

import re
from collections.abc import Callable
from pathlib import Path

from testbed.scenario.limits import MAX_ITEMS, MAX_TOPOLOGY_MB
from testbed.scenario.problems import refusal
from testbed.scenario.text import Text, read_text
from testbed.topology.formats.edge_list import read_edge_list
from testbed.topology.formats.gml import read_gml
from testbed.topology.formats.graphml import read_graphml
from testbed.topology.formats.own_yaml import read_own_yaml
from testbed.topology.formats.rocketfuel import read_rocketfuel_links, read_rocketfuel_map
from testbed.topology.formats.sndlib import read_sndlib_native, read_sndlib_xml
from testbed.topology.formats.xml_tree import parse_xml
from testbed.topology.sketch import Sketch

Reader = Callable[[Text], Sketch]


def read_file(path: Path) -> Sketch:
    if path.suffix.lower() == ".py":
        raise refusal(path, "topology.file never runs code; name a Mininet Topo as topology.mininet: {custom: FILE}")
    text = read_text(path, MAX_TOPOLOGY_MB)
    sketch = _reader(text)(text)
    sketch.notes[:0] = text.notes
    return sketch


def _reader(text: Text) -> Reader:
    name, suffix = text.path.name.lower(), text.path.suffix.lower()
    start = re.sub(r"(?m)^[ \t]*#.*", "", text.content[:100_000]).strip()

    def has(pattern: str) -> bool:
        return bool(re.search(rf"(?im)^[ \t]*(?:{pattern})", start))

    if not text.content.strip():
        raise refusal(text.path, "it is empty")
    if start.startswith("<") or suffix in (".graphml", ".xml"):
        return _read_xml
    if has(r"graph\s{0,99}\[") or suffix == ".gml":
        return read_gml
    if text.content.count("\n") > MAX_ITEMS:
        raise refusal(text.path, f"it passes the limit of {MAX_ITEMS} lines")
    if has(r"\?SNDlib|NODES[ \t]*\("):
        return read_sndlib_native
    if suffix in (".yaml", ".yml", ".json") or has(r"links[ \t]*:[ \t]*(\[|$)"):
        return read_own_yaml
    if suffix == ".dot" or has(r"(strict )?(di)?graph\b[^\n{]{0,99}\{|\*vertices|Topology: \("):
        raise refusal(text.path, "DOT, Pajek and BRITE files are not read; convert it to GraphML or an edge list")
    if has(r"-?\d+ +@\S+ .{0,99}->"):
        return read_rocketfuel_map
    if suffix == ".intra" or re.search(r"(^|\.)(latencies|weights)\.int", name):
        return read_rocketfuel_links
    return read_edge_list


def _read_xml(text: Text) -> Sketch:
    root = parse_xml(text)
    if root.tag == "graphml":
        return read_graphml(text, root)
    if root.find("networkstructure"):
        return read_sndlib_xml(text, root)
    raise refusal(text.place(root.line), f"<{root.tag}> starts neither GraphML nor an SNDlib network")
