"""Mininet's own classes, with every step that would touch the machine taken out, and the network that they hold.

So a script's subclasses, defaults and per-end options mean just what they do in Mininet.
"""

import re
import time
from contextlib import suppress
from typing import Any, Literal

from testbed.inputs.limits import MAX_ITEMS
from testbed.inputs.networks.mininet_parts import Link, Network, Part
from testbed.inputs.scripts.confinement import idle_process

_MOST_PAUSES = 100  # sleeps and pings, once the network has started
_OPTIONS = ("bw", "delay", "loss", "jitter", "max_queue_size")


class Built(BaseException):
    """The script has its network, and goes on to use it."""


def _nothing(*_: Any, **__: Any) -> None:
    return None


def _built(*_: Any, **__: Any) -> None:
    raise Built


class InertMininet:
    def __init__(self) -> None:
        self.forget()
        self._replace_tools()
        self._replace_nodes()
        self._replace_links()
        self._replace_network()

    def forget(self) -> None:
        self.nodes: list[Any] = []
        self.links: list[Any] = []
        self.commands: dict[str, list[str]] = {}  # by node
        self.started = self.changed_links = False
        self._pauses = self._added = 0

    def _start(self, *_: Any, **__: Any) -> None:
        self.started = True

    def _pause(self, *_: Any, **__: Any) -> int:
        """It may add links later, or it may go on for ever."""
        self._pauses += self.started
        if self._pauses > _MOST_PAUSES:
            raise Built
        return 0

    def _count(self) -> None:
        self._added += 1
        if self._added > MAX_ITEMS:
            raise ValueError(f"it passes the limit of {MAX_ITEMS} nodes and links")

    def _after(self, owner: Any, name: str, then: Any) -> None:
        real = getattr(owner, name)

        def method(this: Any, *arguments: Any, **options: Any) -> Any:
            result = real(this, *arguments, **options)
            self._count()
            then(this, result)
            return result

        setattr(owner, name, method)

    def _replace_tools(self) -> None:
        """First, since Mininet's other modules import these by name."""
        from mininet import util

        util.errRun = lambda *_, **__: ("", "", 0)
        util.fixLimits = util.ensureRoot = util.moveIntf = util.makeIntfPair = util.mountCgroups = _nothing
        from mininet import clean, cli, moduledeps

        moduledeps.pathCheck = moduledeps.moduleDeps = clean.cleanup = clean.Cleanup.cleanup = _nothing
        cli.CLI.__init__ = _built

        time.sleep = self._pause  # type: ignore[assignment]

    def _replace_nodes(self) -> None:
        from mininet import node, nodelib

        def cmd(this: Any, *words: Any, **_: Any) -> str:
            self.commands.setdefault(this.name, []).append(" ".join(map(str, words)))
            return ""

        for kind in (*vars(node).values(), *vars(nodelib).values()):
            if isinstance(kind, type) and issubclass(kind, node.Node):
                kind.start = self._start if issubclass(kind, node.Switch) else _nothing  # type: ignore[attr-defined]
                for name in ("stop", "terminate", "checkListening", "checkSetup", "defaultDpid", "init"):
                    setattr(kind, name, staticmethod(_nothing))
                kind.popen = lambda *_, **__: idle_process()  # type: ignore[attr-defined]
        plain = node.Node
        plain.startShell = plain.mountPrivateDirs = plain.sendInt = node.CPULimitedHost.config = _nothing
        plain.cmd = plain.sendCmd = plain.waitOutput = cmd
        node.Controller.isAvailable = staticmethod(lambda: True)
        self._after(plain, "__init__", lambda this, _: self.nodes.append(this))

    def _replace_links(self) -> None:
        from mininet import link, topo

        def config(this: Any, **options: Any) -> None:
            this.params = this.params | options

        def note_host(this: Any, name: str) -> None:
            vars(this).setdefault("as_hosts", set()).add(name)

        link.Intf.config = link.TCIntf.config = config
        self._after(link.Link, "__init__", lambda this, _: self.links.append(this))
        self._after(topo.Topo, "addNode", _nothing)
        self._after(topo.Topo, "addHost", note_host)
        self._after(topo.Topo, "addLink", _nothing)

    def _replace_network(self) -> None:
        from mininet.net import Mininet

        def start(net: Any) -> None:
            if not net.built:
                net.build()
            self.started = True

        def configure_hosts(net: Any) -> None:
            for host in net.hosts:
                with suppress(Exception):  # only to see which turn forwarding on
                    host.configDefault()

        def delete_node(net: Any, node: Any, nodes: Any = None) -> None:
            self.nodes.remove(node)

        def change_link(*_: Any, **__: Any) -> None:
            self.changed_links = True

        Mininet.start, Mininet.configHosts, Mininet.delNode = start, configure_hosts, delete_node
        Mininet.configLinkStatus, Mininet.waitConnected = change_link, lambda *_, **__: True
        Mininet.startTerms = Mininet.staticArp = Mininet.configureControlNetwork = _nothing
        Mininet.ping = Mininet.pingFull = Mininet.iperf = Mininet.runCpuLimitTest = self._pause
        Mininet.stop = Mininet.interact = Mininet.monitor = _built


def network_of_topo(topo: Any) -> Network:
    """Its nodes are not made, since their classes may need programs that are not here."""
    from mininet.link import TCLink
    from mininet.node import Node

    network = Network()
    for name in topo.nodes():
        forwards = name not in vars(topo).get("as_hosts", ())  # so it came from addNode
        kind = "switch" if topo.isSwitch(name) else _kind(name, topo.nodeInfo(name).get("cls"), forwards)
        network.parts.append(Part(str(name), kind))
    for a, b, given in topo.links(withInfo=True):
        options = {key: value for key, value in given.items() if key not in ("node1", "node2", "cls", "key")}
        ends = Node(given.get("node1", a)), Node(given.get("node2", b))
        link = _link((given.get("cls") or TCLink)(*ends, **options))
        network.links.append(link if link.a == str(a) else Link(link.b, link.a, (link.ends[1], link.ends[0])))
    return network


def network_made(mininet: InertMininet) -> Network:
    from mininet.node import Controller, Switch

    nodes = {id(node): node for node in mininet.nodes if not isinstance(node, Controller)}
    network = Network()
    for node in nodes.values():
        forwards = any(re.search(r"forward(ing)?\s*=\s*1", command) for command in mininet.commands.get(node.name, ()))
        kind = "switch" if isinstance(node, Switch) else _kind(node.name, type(node), forwards)
        network.parts.append(Part(str(node.name), kind))
    remaining = (link for link in mininet.links if link.intf1 and link.intf2)
    network.links = [_link(link) for link in remaining if id(link.intf1.node) in nodes and id(link.intf2.node) in nodes]
    return network


def _kind(name: object, made_by: Any, forwards: bool) -> Literal["router", "host"]:
    made_by = getattr(made_by, "func", made_by)
    names = [kind.__name__ for kind in getattr(made_by, "__mro__", ())]
    named = re.fullmatch(r"(?i)r\d+|router.*", str(name)) or re.search("(?i)router|gateway", " ".join(names))
    return "router" if forwards or named else "host"


def _link(link: Any) -> Link:
    one, other = (
        {key: str(end.params[key]) for key in _OPTIONS if end.params.get(key) is not None}
        for end in (link.intf1, link.intf2)
    )
    return Link(str(link.intf1.node.name), str(link.intf2.node.name), (one, other))
