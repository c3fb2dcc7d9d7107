"""Mininet's nodes and links, without its cost of a shell a node and a dozen commands a link."""

from collections.abc import Iterator
from typing import Any

from mininet.link import Intf, Link
from mininet.node import Host, Node, Switch

from testbed.emulation.network.daemon import Daemon
from testbed.emulation.sandbox.namespaces import Namespace
from testbed.emulation.sandbox.processes import run_tool


class _ShellOnDemand(Node):  # type: ignore[misc]
    """Lives in a namespace that exists already, and starts its shell when first given a command."""

    isSetup = True
    namespace: Namespace

    def startShell(self, mnopts: str | None = None) -> None:
        """Not yet."""

    def open_shell(self) -> None:
        if not self.shell:
            self.inNamespace = False  # or Mininet would make a new one
            with self.namespace.entered():
                Node.startShell(self)
            self.inNamespace = True

    def sendCmd(self, *args: Any, **kwargs: Any) -> None:
        self.open_shell()
        super().sendCmd(*args, **kwargs)

    def cmd(self, *args: Any, **kwargs: Any) -> Any:
        self.open_shell()
        return super().cmd(*args, **kwargs)

    def popen(self, *args: Any, **kwargs: Any) -> Any:
        self.open_shell()
        return super().popen(*args, **kwargs)


class QuietHost(_ShellOnDemand, Host):  # type: ignore[misc]
    """Has no IP address unless the shell gives it one, so its kernel answers nothing."""

    def __init__(self, name: str, **params: Any) -> None:
        self.namespace = Namespace(name)
        super().__init__(name, **params)


class BlockSwitch(_ShellOnDemand, Switch):  # type: ignore[misc]
    """An OpenFlow 1.3 bridge in one of the private daemons."""

    def __init__(self, name: str, daemon: Daemon, table_size: int | None = None, **params: Any) -> None:
        self._table_size, self.running = table_size, True
        self.targets: list[str] = []  # where its controllers listen
        self.daemon, self.namespace = daemon, daemon.namespace
        super().__init__(name, **params | {"inNamespace": True})
        self.controlIntf = None

    def dpctl(self, *args: str) -> Any:
        return self.cmd("ovs-ofctl", "-O", "OpenFlow13", args[0], self.name, *args[1:])

    def start(self, _controllers: object = None) -> None:
        """Makes the bridge anew, with an empty table. The network's first start is the daemons' own."""
        if not self.running:
            self.daemon.transact(self.commands())
        self.running = True

    def stop(self, deleteIntfs: bool = False) -> None:
        """Deletes the bridge, with its table and connections."""
        self.daemon.transact([["--if-exists", "del-br", self.name]])
        self.running = False

    def connected(self) -> bool:
        """Whether a controller has given it a table-miss entry. The database would lag by seconds."""
        ask = ["ovs-ofctl", "-O", "OpenFlow13", "dump-flows", self.name]
        return self.running and "CONTROLLER" in run_tool(*ask)

    def commands(self) -> list[list[str]]:
        """The ovs-vsctl commands that create it."""
        commands, ids = [["add-br", self.name]], []
        for index, target in enumerate(self.targets):
            ids.append(f"@{self.name}c{index}")
            # The default queue of 100 drops PACKET_INs in a burst. An idle controller is not a dead one.
            settings = ["controller_queue_size=512", "inactivity_probe=0", "max_backoff=1000"]
            commands.append([f"--id={ids[-1]}", "create", "Controller", f'target="{target}"', *settings])
        # Controllers speak 1.3. Allowing 1.0 lets a plain `ovs-ofctl dump-flows` work.
        commands.append([
            "set", "Bridge", self.name, f"datapath_type={'system' if self.daemon.kernel else 'netdev'}",
            "protocols=OpenFlow10,OpenFlow13", "fail_mode=secure", f"controller=[{','.join(ids)}]",
            f"other_config:datapath-id={self.dpid}", "other_config:disable-in-band=true",
        ])  # fmt: skip
        if self._table_size:  # one more, for the table-miss entry
            limit = [f"flow_limit={self._table_size + 1}", "overflow_policy=refuse"]
            commands.append([f"--id=@{self.name}t", "create", "Flow_Table", *limit])
            commands.append(["set", "Bridge", self.name, f"flow_tables:0=@{self.name}t"])
        for port, interface in self.intfs.items():
            peer = interface.link.other_end(interface)
            patch = ["type=patch", f"options:peer={peer.name}"] if interface.link.is_patch else []
            commands.append(["add-port", self.name, interface.name])
            commands.append(["set", "Interface", interface.name, f"ofport_request={port}", *patch])
            if interface.link.has_qdisc:  # or Open vSwitch removes it from the port, and says nothing
                commands.append([f"--id=@{self.name}q{port}", "create", "QoS", "type=linux-noop"])
                commands.append(["set", "Port", interface.name, f"qos=@{self.name}q{port}"])
        return commands


class BatchedIntf(Intf):  # type: ignore[misc]
    def config(self, **_: Any) -> None:
        """The network configures all interfaces at once."""


class BatchedLink(Link):  # type: ignore[misc]
    """A pair of patch ports inside one daemon, and a veth pair anywhere else."""

    def __init__(
        self, *ends: Node, cable: bool = False, delay_s: float = 0.0, shaped: bool = False, **params: Any
    ) -> None:
        self.delay_s, self.has_qdisc = delay_s, shaped or delay_s > 0
        self._cable = cable or self.has_qdisc  # a patch port cannot be taken down, delayed or shaped
        super().__init__(*ends, **params)

    @classmethod
    def makeIntfPair(cls, *_: Any, **__: Any) -> None:
        """The network makes all pairs with one `ip -batch`."""

    @property
    def is_patch(self) -> bool:
        return not self._cable and self.intf1.node.namespace is self.intf2.node.namespace

    def other_end(self, interface: Intf) -> Intf:
        return self.intf2 if interface is self.intf1 else self.intf1

    def ip_commands(self, mtu: int, indices: Iterator[int], through: Namespace | None) -> list[str]:
        """With a namespace to lead it through, each end gets a pair of its own, whose peer there has its name."""
        ends = [f"{i.name} address {i.mac} netns {i.node.namespace.name}" for i in (self.intf1, self.intf2)]
        pairs = [ends]
        if through:
            pairs = [
                [end, f"{i.name} netns {through.name}"] for end, i in zip(ends, (self.intf1, self.intf2), strict=True)
            ]
        # When two ends have the same index, the kernel takes their carrier for news that can wait a second or more.
        return [
            f"link add {near} mtu {mtu} index {next(indices)} type veth peer name {far} mtu {mtu} index {next(indices)}"
            for near, far in pairs
        ]
