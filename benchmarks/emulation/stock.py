"""Stock Mininet: one Open vSwitch daemon, veth links, a shell for each node, and plain os-ken apps."""

import asyncio
import json
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

from mininet.link import Link
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController
from mininet.topo import Topo

from testbed.emulation.network.daemon import SCHEMAS, has_kernel_datapath
from testbed.emulation.network.sockets import HostSockets
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.sandbox.namespaces import Namespace, disable_ipv6
from testbed.emulation.sandbox.processes import Processes, run_tool
from testbed.plan.plan import Plan
from testbed_controllers.routing.graph import Graph

_FIRST_PORT = 6653


class _Grid(Topo):  # type: ignore[misc]
    def build(self, graph: Graph) -> None:
        for host in graph.hosts:
            # With no address, a host does not answer the requests with ICMP errors.
            self.addLink(self.addHost(host.name, ip=None), self.addSwitch(f"s{host.switch + 1}"), 0, host.port)
        for edge in range(0, len(graph.tail), 2):
            self.addLink(f"s{graph.tail[edge] + 1}", f"s{graph.head[edge] + 1}", *graph.port[edge : edge + 2])


@asynccontextmanager
async def deployed(
    sandbox: Sandbox, plan: Plan, link: Callable[..., Link] = Link
) -> AsyncIterator[Callable[[], HostSockets]]:
    processes, folder, graph = Processes(sandbox.logs), sandbox.folder, Graph(plan.cluster.wiring)
    size, kernel = plan.cluster.consistency.size, has_kernel_datapath()
    edges = zip(graph.tail, graph.head, graph.port, graph.capacity.tolist(), strict=True)
    (folder / "edges.json").write_text(json.dumps(list(edges)))
    for index in range(size):
        app = Path(__file__).with_name("plain_app.py")
        processes.start(
            f"c{index + 1}", [sys.executable, "-P", app, folder, *map(str, (index, size, _FIRST_PORT + index))]
        )
    disable_ipv6()
    run_tool("ovsdb-tool", "create", folder / "conf.db", next(filter(Path.exists, SCHEMAS)))
    processes.start("ovsdb", ["ovsdb-server", folder / "conf.db", f"--remote=punix:{folder}/db.sock"])
    while not (folder / "db.sock").exists():
        await asyncio.sleep(0.01)
    run_tool("ovs-vsctl", "--retry", "--no-wait", "init")
    processes.start("ovs", ["ovs-vswitchd", *([] if kernel else ["--disable-system"])])

    Mininet.inited = True  # or it would write machine-wide sysctls
    switch = partial(OVSSwitch, datapath="kernel" if kernel else "user", protocols="OpenFlow13", batch=True)
    network = Mininet(_Grid(graph), switch, controller=None, link=link)
    namespaces = [Namespace.of_process(host.pid) for host in network.hosts]
    for namespace in namespaces:
        with namespace.entered():
            disable_ipv6()
    for index in range(size):
        network.addController(f"c{index + 1}", RemoteController, ip="127.0.0.1", port=_FIRST_PORT + index)
    network.start()
    while not all((folder / f"ready{index}").exists() for index in range(size)):
        processes.check()
        await asyncio.sleep(0.02)

    ends = list(zip(namespaces, graph.hosts, strict=True))
    yield lambda: HostSockets([where.packet_socket(f"{h.name}-eth0", 0x0800) for where, h in ends], graph.host_on)
