"""The Mininet network: a host on each switch, and the switches spread over small daemons."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mininet.net import Mininet
from mininet.topo import Topo

from controllers.routing.graph import HOST_PORT, Graph
from controllers.runtime.cookies import read_cookie
from controllers.runtime.packets import host_ip, host_mac
from testbed.analysis.history import Entry
from testbed.emulation.daemon import Daemon, has_kernel_datapath
from testbed.emulation.namespaces import bring_up
from testbed.emulation.nodes import BatchedIntf, BatchedLink, BlockSwitch, QuietHost
from testbed.emulation.partition import block_size, partition
from testbed.emulation.processes import Processes, run_tool
from testbed.errors import InputError
from testbed.plan.plan import Plan
from testbed.topology.model import switch_name

_ENTRY = re.compile(r"cookie=0x(\w+),.* actions=output:(\d+)")


def host_name(index: int) -> str:
    return f"h{index + 1}"


class PlanTopo(Topo):  # type: ignore[misc]
    """Ports are numbered as the controllers' Graph expects."""

    def build(self, plan: Plan) -> None:
        graph, table_size = Graph(plan.cluster.wiring), plan.scenario.switches.table_size
        failing = {fault.target for fault in plan.faults if fault.kind == "link_down"}
        for index in range(graph.switches):
            switch = self.addSwitch(switch_name(index), dpid=f"{index + 1:x}", table_size=table_size)
            host = self.addHost(host_name(index), ip=f"{host_ip(index)}/16", mac=host_mac(index))
            self.addLink(host, switch, 0, HOST_PORT, addr1=host_mac(index))
        for edge in range(0, len(graph.tail), 2):
            ends = switch_name(graph.tail[edge]), switch_name(graph.head[edge])
            self.addLink(*ends, graph.port[edge], graph.port[edge + 1], cable=edge // 2 in failing)


class Network(Mininet):  # type: ignore[misc]
    """Never stopped: it ends with its sandbox."""

    def __init__(self, plan: Plan, folder: Path, processes: Processes) -> None:
        Mininet.inited = True  # or its constructor would write machine-wide sysctls
        section, topology = plan.scenario.emulation, plan.topology
        self.kernel = section.datapath != "userspace" and has_kernel_datapath()
        if section.datapath == "kernel" and not self.kernel:
            raise InputError("emulation.datapath is kernel, but this kernel has no openvswitch module")
        self._processes = processes
        self._links = topology.links
        topo = PlanTopo(plan)
        self.daemons: list[Daemon] = []
        for block in partition(topology, section.switches_per_daemon or block_size(len(topology.switches))):
            self.daemons.append(Daemon(f"ovs{len(self.daemons) + 1}", folder, self.kernel))
            for index in block:
                topo.nodeInfo(switch_name(index))["daemon"] = self.daemons[-1]
        super().__init__(topo, BlockSwitch, QuietHost, controller=None, link=BatchedLink, intf=BatchedIntf)

    def configHosts(self) -> None:
        """Raw sockets need no addresses."""

    def wire(self, controllers: list[str]) -> None:
        """Create the links, and describe each daemon's switches in its database."""
        self._controllers = controllers
        for daemon in self.daemons:
            daemon.start_database(self._processes)
        veths = [link for link in self.links if not link.is_patch]
        run_tool("ip", "-batch", "-", feed="".join(f"{link.ip_command()}\n" for link in veths))
        for node in self.values():
            with node.namespace.entered():
                bring_up(*(end.name for end in node.intfList() if not end.link.is_patch))
        while not all(daemon.database_listens for daemon in self.daemons):
            self._processes.check()
            time.sleep(0.01)
        commands: dict[Daemon, list[list[str]]] = {daemon: [] for daemon in self.daemons}
        for switch in self.switches:
            commands[switch.daemon] += switch.commands(controllers)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(Daemon.configure, commands, commands.values()))

    def start(self) -> None:
        for daemon in self.daemons:
            daemon.start_switches(self._processes)

    def set_link(self, link: int, up: bool) -> None:
        """One end is enough: the other loses its carrier."""
        ends = self._links[link]
        end, _ = self[switch_name(ends.a)].connectionsTo(self[switch_name(ends.b)])[0]
        run_tool("ip", "-n", end.node.namespace.name, "link", "set", end.name, "up" if up else "down")

    def set_switch(self, index: int, up: bool) -> None:
        """The bridge is deleted, with its table and connections, and later made anew."""
        switch = self[switch_name(index)]
        switch.daemon.transact(switch.commands(self._controllers) if up else [["del-br", switch.name]])

    def tables(self) -> list[list[Entry]]:
        """Each switch's flow entries, as the switch reports them."""

        def table(switch: BlockSwitch) -> list[Entry]:
            dump = run_tool("ovs-ofctl", "-O", "OpenFlow13", "--no-names", "dump-flows", switch.name)
            return [Entry(read_cookie(int(cookie, 16))[0], int(port)) for cookie, port in _ENTRY.findall(dump)]

        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(table, self.switches))
