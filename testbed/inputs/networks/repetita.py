"""Repetita's .graph files: a NODES section, then EDGES that name the nodes by their place in it."""

from testbed.inputs.cells import is_whole
from testbed.inputs.networks.attributes import add_edge, read_position
from testbed.inputs.networks.sketch import Node, Sketch
from testbed.inputs.networks.sndlib import settle_coordinates
from testbed.inputs.problems import refusal
from testbed.inputs.text import Text

_HEADERS = {"NODES": ["label", "x", "y"], "EDGES": ["label", "src", "dest", "weight", "bw", "delay"]}
_UNITS = {"bw_unit": "kbps", "delay_unit": "us"}


def read_repetita(text: Text, sketch: Sketch) -> None:
    sketch.directed = True
    section, promised = "", dict[str, tuple[str, int]]()
    for place, line in text.lines():
        words = line.split()
        if words[0].upper() in _HEADERS and len(words) <= 2:
            section = words[0].upper()
            promised |= {section: (place, int(words[1]))} if words[1:] and is_whole(words[1]) else {}
        elif not section:
            raise refusal(place, f"expected NODES, not {line!r}")
        elif line.lower().split() == _HEADERS[section]:
            continue
        elif section == "NODES" and len(words) >= 3:
            sketch.add_node(str(len(sketch.nodes)), Node(" ".join(words[:-2]), read_position(*words[-2:])), place)
        elif section == "EDGES" and len(words) == len(_HEADERS[section]):
            add_edge(sketch, (words[1], words[2]), {"bw": words[4], "delay": words[5]}, place, _UNITS)
        else:
            sketch.refuse(place, f"expected {' '.join(_HEADERS[section])}, not {line!r}")
    for section, (place, count) in promised.items() if not sketch.problems else ():
        if count != (found := len(sketch.nodes if section == "NODES" else sketch.edges)):
            sketch.refuse(place, f"it promises {count} {section.lower()}, but {found} follow")
    if not sketch.hints.units:
        sketch.notes.append(
            "read bw in kbit/s and delay in microseconds, as Repetita does; topology.units overrides that"
        )
    settle_coordinates(sketch)
