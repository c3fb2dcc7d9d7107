"""Tells a topology file's format by its content, since endings such as .txt and .xml say little."""

import re
from collections.abc import Callable
from pathlib import Path

from testbed.inputs.hints import Format, Hints
from testbed.inputs.limits import MAX_ITEMS, MAX_TOPOLOGY_MB
from testbed.inputs.networks.containerlab import read_containerlab
from testbed.inputs.networks.gml import read_gml
from testbed.inputs.networks.graphml import read_graphml
from testbed.inputs.networks.link_table import read_link_table
from testbed.inputs.networks.mininet_network import read_miniedit
from testbed.inputs.networks.networkx_formats import read_node_link
from testbed.inputs.networks.own_yaml import read_own_yaml
from testbed.inputs.networks.repetita import read_repetita
from testbed.inputs.networks.rocketfuel import read_rocketfuel
from testbed.inputs.networks.sketch import Sketch
from testbed.inputs.networks.sndlib import read_sndlib
from testbed.inputs.networks.trees import parse_json, parse_xml
from testbed.inputs.problems import Problem, ScenarioError, refusal
from testbed.inputs.text import Text, read_text

_READERS: dict[str | None, Callable[[Text, Sketch], None]] = {
    "yaml": read_own_yaml,
    "graphml": read_graphml,
    "gml": read_gml,
    "sndlib": read_sndlib,
    "rocketfuel": read_rocketfuel,
    "repetita": read_repetita,
    "node_link": read_node_link,
    "miniedit": read_miniedit,
    "containerlab": read_containerlab,
}


def read_file(path: Path, hints: Hints) -> Sketch:
    if path.suffix.lower() == ".py":
        raise refusal(path, "topology.file never runs code; name a Mininet script as topology.mininet: {custom: FILE}")
    text = read_text(path, MAX_TOPOLOGY_MB)
    if not text.content.strip():
        raise refusal(path, "it is empty")
    text = text.after(hints.skip_lines or 0)
    name = hints.format or _format_of(text)
    if name not in ("graphml", "gml") and text.content.count("\n") > MAX_ITEMS:
        raise refusal(path, f"it passes the limit of {MAX_ITEMS} lines")
    if name in _READERS and "src" in hints.columns:
        raise ScenarioError(Problem(("topology", "columns", "src"), f"{path.name} is {name}, and no table"))
    sketch = Sketch(str(path), directed=None, hints=hints, notes=list(text.notes))
    _READERS.get(name, read_link_table)(text, sketch)
    sketch.check()
    for group, keys in (("columns", hints.columns), ("units", hints.units)):
        for key in sorted(keys.keys() - {"src", "dst"} - sketch.figures_found):
            cause = f"no {key} was found in {path.name}; topology.columns.{key} names its column or attribute"
            raise ScenarioError(Problem(("topology", group, key), cause))
    if re.search(r"(?i)rtt|round.?trip|ping", heading := sketch.hints.columns.get("delay", "")):
        halving = "for half of a round trip, give topology.units.delay a factor, as in 0.5ms"
        sketch.notes.append(f"took the column {heading!r} for one-way delays; {halving}")
    return sketch


def _format_of(text: Text) -> Format | None:
    """None for a table, whose layout its reader works out."""
    name, suffix = text.path.name.lower(), text.path.suffix.lower()
    start = re.sub(r"(?m)^[ \t]*#.*", "", text.content[:100_000]).strip()

    def has(pattern: str) -> bool:
        return bool(re.search(rf"(?im)^[ \t]*(?:{pattern})", start))

    if start.startswith("<") or suffix in (".graphml", ".xml"):
        return _xml_format(text)
    if re.match(r'\{\s*"', start) or suffix == ".mn":
        return _json_format(text)
    if has(r"graph\s{0,99}\[") or suffix == ".gml":
        return "gml"
    if has(r"\?SNDlib|NODES[ \t]*\("):
        return "sndlib"
    if has(r"topology[ \t]*:") and (has(r"nodes[ \t]*:|topology.*\bnodes[ \t]*:") or ".clab." in name):
        return "containerlab"
    if suffix in (".yaml", ".yml", ".json") or has(r"links[ \t]*:(?:[ \t]*|\s{1,99})(\[|-)"):
        return "yaml"
    if suffix == ".dot" or has(r"(strict )?(di)?graph\b[^\n{]{0,99}\{|\*vertices|Topology: \("):
        raise refusal(text.path, "DOT, Pajek and BRITE files are not read; convert it to GraphML or an edge list")
    if re.match(r"(?i)NODES[ \t\d]*\s{1,99}label[ \t]+x[ \t]+y\b", start):
        return "repetita"
    if has(r"-?\d+ +@\S+ .{0,99}->") or suffix == ".intra" or re.search(r"(^|\.)(latencies|weights)\.int", name):
        return "rocketfuel"
    return None


def _xml_format(text: Text) -> Format:
    if re.search(r"(?i)<(\w+:)?graphml\b", text.content[:100_000]):
        return "graphml"
    if re.search(r"(?i)<(\w+:)?networkstructure\b", text.content):
        return "sndlib"
    root = parse_xml(text)
    raise refusal(text.place(root.line), f"<{root.tag}> starts neither GraphML nor an SNDlib network")


def _json_format(text: Text) -> Format:
    if text.path.suffix.lower() in (".yaml", ".yml") and '"nodes"' not in text.content:
        return "yaml"
    keys = data if isinstance(data := parse_json(text), dict) else {}
    if "topology" in keys:
        return "containerlab"
    if "switches" in keys and ("hosts" in keys or "application" in keys):
        return "miniedit"
    return "node_link" if "nodes" in keys else "yaml"
