"""network.json, which tells an outside controller what it is in charge of."""

import json
from pathlib import Path

from testbed.plan.plan import Plan
from testbed.topology.model import switch_name
from testbed_controllers.routing.graph import HOST_PORT, Graph
from testbed_controllers.runtime.layout import controller_name
from testbed_controllers.runtime.packets import host_ip, host_mac


def write_network(path: Path, plan: Plan, addresses: list[tuple[str, int]]) -> None:
    """docs/controllers.md promises these keys."""
    graph, topology = Graph(plan.cluster.wiring), plan.topology
    description = {
        "switches": [
            {"name": switch_name(index), "dpid": index + 1, "label": switch.label}
            for index, switch in enumerate(topology.switches)
        ],
        "hosts": [
            {"name": f"h{i + 1}", "switch": switch_name(i), "port": HOST_PORT, "mac": host_mac(i), "ip": host_ip(i)}
            for i in range(graph.switches)
        ],
        "links": [
            {
                "a": switch_name(link.a),
                "a_port": graph.port[2 * index],
                "b": switch_name(link.b),
                "b_port": graph.port[2 * index + 1],
                "capacity_mbps": link.capacity_bps / 1e6,
                "delay_ms": link.delay_s * 1e3,
            }
            for index, link in enumerate(topology.links)
        ],
        "controllers": [
            {"name": controller_name(index), "address": address, "port": port}
            for index, (address, port) in enumerate(addresses)
        ],
    }
    path.write_text(json.dumps(description, indent=2) + "\n", encoding="utf-8")
