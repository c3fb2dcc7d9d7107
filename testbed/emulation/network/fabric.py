"""The Mininet network: the plan's hosts, and the switches spread over small daemons."""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Container
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any

from mininet.net import Mininet
from mininet.topo import Topo

from testbed.emulation.network import filters
from testbed.emulation.network.daemon import SMALL_MTU, Daemon, block_size, breaks, has_kernel_datapath, partition
from testbed.emulation.network.delay import add_netem, cable, has_netem, start_delay_line
from testbed.emulation.network.nodes import BatchedIntf, BatchedLink, BlockSwitch, QuietHost
from testbed.emulation.network.sockets import HostSockets
from testbed.emulation.sandbox.namespaces import Namespace, bring_up
from testbed.emulation.sandbox.processes import Processes, run_batch, run_tool
from testbed.errors import InputError
from testbed.history import Entry
from testbed.plan.plan import Plan
from testbed.topology.model import switch_name
from testbed_controllers.control.installer import read_cookie
from testbed_controllers.routing.graph import Graph
from testbed_controllers.runtime.event_loop import until
from testbed_controllers.runtime.packets import IPV4

_HOST_MTU = 1500
_ENTRY = re.compile(r"cookie=0x(\w+),.* actions=\S*output:(\d+)")


class PlanTopo(Topo):  # type: ignore[misc]
    """Ports are numbered as the controllers' Graph expects."""

    def build(self, plan: Plan, graph: Graph, cables: Container[int | None], shaped: bool) -> None:
        for index in range(graph.switches):
            self.addSwitch(switch_name(index), dpid=f"{index + 1:x}", table_size=plan.scenario.switches.table_size)
        for host in graph.hosts:
            self.addHost(host.name, ip=f"{host.ip_text}/16", mac=host.mac_text)
            self.addLink(host.name, switch_name(host.switch), 0, host.port, addr1=host.mac_text)
        for edge in range(0, graph.link_edges, 2):
            ends = switch_name(graph.tail[edge]), switch_name(graph.head[edge])
            options = {"cable": edge // 2 in cables, "delay_s": plan.topology.links[edge // 2].delay_s}
            self.addLink(*ends, graph.port[edge], graph.port[edge + 1], shaped=shaped, **options)


class Network(Mininet):  # type: ignore[misc]
    """Never stopped: it ends with its sandbox."""

    def __init__(self, plan: Plan, folder: Path, processes: Processes, interactive: bool = False) -> None:
        """In an `interactive` network every link can be taken down, and programs such as iperf are quick."""
        Mininet.inited = True  # or its constructor would write machine-wide sysctls
        section, topology = plan.scenario.emulation, plan.topology
        self.kernel = section.datapath != "userspace" and has_kernel_datapath()
        if section.datapath == "kernel" and not self.kernel:
            raise InputError("emulation.datapath is kernel, but this kernel has no openvswitch module")
        self.link_delay: str | None = None  # how it is applied
        self._processes, self._interactive = processes, interactive
        self._links, self.graph = topology.links, Graph(plan.topology.wiring())
        # To be watched, every link must be a veth pair. Other people's controllers also expect frames of the full size.
        self._full_size = interactive or plan.scenario.is_watched
        self._shaped = interactive or plan.workload.shapes_links
        blocks = partition(topology, section.switches_per_daemon or block_size(len(topology.switches)))
        failing = {fault.target for fault in plan.faults if fault.kind == "link_down"}
        cables = range(len(topology.links)) if self._full_size else failing | breaks(topology, blocks)
        topo = PlanTopo(plan, self.graph, cables, self._shaped)
        self.daemons: list[Daemon] = []
        for block in blocks:
            self.daemons.append(Daemon(f"ovs{len(self.daemons) + 1}", folder, self.kernel))
            for index in block:
                topo.nodeInfo(switch_name(index))["daemon"] = self.daemons[-1]
        super().__init__(topo, BlockSwitch, QuietHost, controller=None, link=BatchedLink, intf=BatchedIntf)

    def addHost(self, *args: Any, **kwargs: Any) -> Any:
        return self._while_building(super().addHost)(*args, **kwargs)

    def addSwitch(self, *args: Any, **kwargs: Any) -> Any:
        return self._while_building(super().addSwitch)(*args, **kwargs)

    def addLink(self, *args: Any, **kwargs: Any) -> Any:
        return self._while_building(super().addLink)(*args, **kwargs)

    def _while_building(self, add: Callable[..., Any]) -> Callable[..., Any]:
        """Later, as from the shell's `py`, nothing would be wired, and no controller would know of it."""
        if self.built:
            raise InputError("the shell cannot add to the scenario's network")
        return add

    def configHosts(self) -> None:
        """Raw sockets need no addresses."""

    def wire(self, controllers: list[str]) -> None:
        """Create the links, and describe each daemon's switches in its database."""
        for daemon in self.daemons:
            daemon.start_database(self._processes)
        veths = [link for link in self.links if not link.is_patch]
        if any(link.delay_s for link in veths):
            self._cables = Namespace("cables")
            self.link_delay = "netem" if not self._shaped and has_netem(self._cables) else "userspace"
        detour = self._cables if self.link_delay == "userspace" else None
        indices = count(1000)
        batches = (link.ip_commands(self._mtu(link), indices, detour if link.delay_s else None) for link in veths)
        run_batch("ip", lines=chain.from_iterable(batches))
        self._interfaces: dict[Namespace, list[str]] = defaultdict(list)
        for link in veths:
            for end in (link.intf1, link.intf2):
                for namespace in (end.node.namespace, *([detour] if detour and link.delay_s else [])):
                    self._interfaces[namespace].append(end.name)
        for namespace, names in self._interfaces.items():
            with namespace.entered():
                bring_up(*names)
        while not all(daemon.database_listens for daemon in self.daemons):
            self._processes.check()
            time.sleep(0.01)
        commands: dict[Daemon, list[list[str]]] = {daemon: [] for daemon in self.daemons}
        for switch in self.switches:
            switch.targets = controllers
            commands[switch.daemon] += switch.commands()
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda daemon: daemon.configure(commands[daemon], caching=self._interactive), commands))

    def _mtu(self, link: BatchedLink) -> int:
        """Between switches, a host's largest frame must still fit once a controller has pushed tags or labels on it."""
        if not self._full_size:
            return SMALL_MTU
        is_trunk = all(isinstance(end.node, BlockSwitch) for end in (link.intf1, link.intf2))
        return _HOST_MTU + is_trunk * filters.MOST_TAGS * filters.TAG_LENGTH

    async def delay_links(self) -> None:
        delayed = [link for link in self.links if link.delay_s]
        if self.link_delay == "netem":
            for link in delayed:
                for end in (link.intf1, link.intf2):
                    add_netem(end.node.namespace, end.name, link.delay_s)
        elif self.link_delay == "userspace":
            cables = [cable(link.intf1.name, link.intf2.name, link.delay_s) for link in delayed]
            self._delay_line = await start_delay_line(self._processes, "cables", self._cables, cables)

    async def wait_for_links(self) -> None:
        for namespace, names in self._interfaces.items():
            await until(partial(namespace.are_running, *names), every_s=0.01)

    def host_sockets(self, ether_type: int = IPV4) -> HostSockets:
        """They do not hear the streams."""
        nodes = (self[self.graph.host_on[switch].name] for switch in range(self.graph.switches))
        sockets = (node.namespace.packet_socket(node.defaultIntf().name, ether_type) for node in nodes)
        return HostSockets([filters.attach(raw, filters.NO_STREAMS) for raw in sockets], self.graph.host_on)

    def address_hosts(self) -> None:
        """For programs such as ping."""
        for host in self.hosts:
            interface, address = host.defaultIntf(), host.params["ip"]
            with host.namespace.entered():
                bring_up("lo")
                run_tool("ip", "address", "add", address, "dev", interface.name)
                # The userspace datapath would forward TCP with its checksums not filled in.
                run_tool("ethtool", "--offload", interface.name, "tx", "off")
            interface.ip, interface.prefixLen = address.split("/")

    def staticArp(self) -> None:
        """One command for each host, where Mininet's has one for each pair."""
        for host in self.hosts:
            own = f"dev {host.defaultIntf().name} nud permanent"
            lines = (f"neigh replace {h.IP()} lladdr {h.MAC()} {own}" for h in self.hosts if h is not host)
            run_batch("ip", "-n", host.namespace.name, lines=lines)

    def start(self) -> None:
        for daemon in self.daemons:
            daemon.start_switches(self._processes)

    def set_link(self, link: int, up: bool) -> None:
        for end in self._ends_of(link):
            run_tool("ip", "-n", end.node.namespace.name, "link", "set", end.name, "up" if up else "down")

    def is_link_up(self, link: int) -> bool:
        end = self._ends_of(link)[0]
        return bool(end.node.namespace.are_running(end.name))

    def edge_ends(self) -> list[Any]:
        """By edge, the interface that it leaves by."""
        return [end for link in range(len(self._links)) for end in self._ends_of(link)]

    def _ends_of(self, link: int) -> Any:
        ends = self._links[link]
        return self[switch_name(ends.a)].connectionsTo(self[switch_name(ends.b)])[0]

    def set_switch(self, index: int, up: bool) -> None:
        switch = self[switch_name(index)]
        (switch.start if up else switch.stop)()

    def tables(self, lane: int) -> list[list[Entry]]:
        """Each switch's flow entries in that lane, as the switch reports them."""

        def table(switch: BlockSwitch) -> list[Entry]:
            dump = run_tool("ovs-ofctl", "-O", "OpenFlow13", "--no-names", "dump-flows", switch.name, f"table={lane}")
            return [Entry(read_cookie(int(cookie, 16))[0], int(port)) for cookie, port in _ENTRY.findall(dump)]

        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(table, self.switches))
