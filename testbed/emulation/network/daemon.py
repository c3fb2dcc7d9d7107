"""Private Open vSwitch daemons, each in a network namespace of its own, and the block of switches that each runs."""

import math
import os
import shutil
import socket
import struct
from pathlib import Path

import networkx as nx

from testbed.emulation.sandbox.namespaces import Namespace
from testbed.emulation.sandbox.processes import Processes, at_callers_priority, run_tool
from testbed.topology.model import Topology

_MOST_PATCHES = 50  # in a row. Open vSwitch drops a packet after about 64.


def block_size(switches: int) -> int:
    """A daemon's every wake-up costs in proportion to its ports, but each block on a path is one more to wake."""
    return max(4, round(math.sqrt(switches) / 2.8))


def partition(topology: Topology, size: int) -> list[list[int]]:
    """Compact, connected blocks of at most `size` switches, so that a path crosses few of them."""
    graph = nx.Graph((link.a, link.b) for link in topology.links)
    free = set(graph)
    blocks: list[list[int]] = []
    while free:
        # Starting where free neighbours are fewest leaves no switch stranded.
        seed = min(free, key=lambda switch: (len(free.intersection(graph[switch])), switch))
        depth = {seed: 0}
        block: list[int] = []
        while len(block) < size and (frontier := free.intersection(depth)):
            switch = min(frontier, key=lambda s: (-len(set(block).intersection(graph[s])), depth[s], s))
            block.append(switch)
            free.remove(switch)
            for neighbour in graph[switch]:
                depth.setdefault(neighbour, depth[switch] + 1)
        blocks.append(sorted(block))
    return blocks


def breaks(topology: Topology, blocks: list[list[int]]) -> set[int]:
    """The links that must be veth pairs even inside a daemon, so that no path meets too many patch ports in a row."""
    daemon = {switch: number for number, block in enumerate(blocks) if len(block) > _MOST_PATCHES for switch in block}
    part = {
        switch: number
        for number, block in enumerate(partition(topology, _MOST_PATCHES) if daemon else ())
        for switch in block
    }
    return {number for number, link in enumerate(topology.links) if link.a in daemon and part[link.a] != part[link.b]}


SCHEMAS = [Path(prefix, "share/openvswitch/vswitch.ovsschema") for prefix in ("/usr", "/usr/local")]
# On every wake-up the userspace datapath allocates and frees 32 buffers of the MTU's size for each port. With
# small frames and a deep enough cache, they never leave glibc's fast path.
SMALL_MTU = 576
_MALLOC = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=256"}


def has_kernel_datapath() -> bool:
    """Ask for the datapath's netlink family, as Open vSwitch itself does."""
    name = b"ovs_datapath\0\0\0\0"
    control, error, request, get_family, family_name = 16, 2, 1, 3, 2
    body = struct.pack("BBxxHH", get_family, 1, 4 + len(name), family_name) + name
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, control) as netlink:
        netlink.send(struct.pack("IHHII", 16 + len(body), control, request, 1, 0) + body)
        return bool(struct.unpack_from("4xH", netlink.recv(65536))[0] != error)


class Daemon:
    pid: int  # of ovs-vswitchd, once it has started

    def __init__(self, name: str, folder: Path, kernel: bool) -> None:
        self.name = name
        self.kernel = kernel
        self.namespace = Namespace(name)
        self.database = f"unix:{folder}/{name}.db.sock"
        self.control = folder / f"{name}.ctl"
        self._folder = folder

    def start_database(self, processes: Processes) -> None:
        empty, own = self._folder / "empty.db", self._folder / f"{self.name}.db"
        if not empty.exists():
            run_tool("ovsdb-tool", "create", empty, next(filter(Path.exists, SCHEMAS)))
        shutil.copyfile(empty, own)
        options = [f"--remote=p{self.database}", "--unixctl=none", "-vsyslog:off"]
        processes.start(f"{self.name}-db", ["ovsdb-server", own, *options])

    def configure(self, commands: list[list[str]], caching: bool) -> None:
        """One transaction, before the switch daemon starts, so that it configures itself once."""
        # Nobody reads the counters that a daemon would write to its database every five seconds.
        settings = ["n-handler-threads=1", "n-revalidator-threads=1", "stats-update-interval=86400000"]
        # Where each flow is one packet, the datapath's cache is never hit, and revalidating it is all cost.
        settings += [] if caching or self.kernel else ["flow-limit=0"]
        configure = ["set", "Open_vSwitch", ".", *(f"other_config:{setting}" for setting in settings)]
        self.transact([["init"], configure, *commands], "--no-wait")

    def transact(self, commands: list[list[str]], *options: str) -> None:
        words = (word for command in commands for word in ("--", *command))
        run_tool("ovs-vsctl", f"--db={self.database}", "--timeout=120", "--retry", *options, *words)

    def start_switches(self, processes: Processes, *extra: str) -> None:
        options = [
            f"--unixctl={self.control}",
            "-vsyslog:off",
            *([] if self.kernel else ["--disable-system"]),
        ]
        command = at_callers_priority(["ovs-vswitchd", self.database, *options, *extra])
        with self.namespace.entered():
            self.pid = processes.start(self.name, command, env=os.environ | _MALLOC)

    @property
    def database_listens(self) -> bool:
        return Path(self.database.removeprefix("unix:")).exists()
