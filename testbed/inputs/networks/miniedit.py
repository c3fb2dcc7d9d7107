"""MiniEdit's saved drawings (.mn)."""

from typing import Any

from testbed.inputs.json_tree import objects_in, parse_json
from testbed.inputs.networks.attributes import read_position
from testbed.inputs.networks.mininet_network import add_network
from testbed.inputs.networks.mininet_parts import Network, Part, Wire
from testbed.inputs.networks.sketch import Sketch
from testbed.inputs.problems import refusal
from testbed.inputs.text import Text


def read_miniedit(text: Text, sketch: Sketch) -> None:
    if not isinstance(data := parse_json(text), dict):
        raise refusal(text.path, "expected a MiniEdit drawing, with hosts, switches and links")
    network = Network()
    for key, prefix in (("switches", "s"), ("hosts", "h")):
        for _, node in objects_in(data, key, text.path):
            options, drawn = _options(node), read_position(str(node.get("x")), str(node.get("y")))
            name = options.get("hostname", f"{prefix}{node.get('number')}")
            is_switch = key == "switches"  # its legacy routers are among those
            network.parts.append(Part(name, "switch" if is_switch else "host", drawn and (drawn[0], -drawn[1])))
    for _, link in objects_in(data, "links", text.path):
        network.wires.append(Wire(str(link.get("src")), str(link.get("dest")), (_options(link), _options(link))))
    add_network(sketch, network, routers=[])


def _options(item: dict[str, Any]) -> dict[str, str]:
    options = item.get("opts")
    return {key: str(value) for key, value in options.items()} if isinstance(options, dict) else {}
