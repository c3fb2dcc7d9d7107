"""Mininet's command line on a running deployment, inside its sandbox."""

import re
import select
import shlex
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from mininet.cli import CLI
from mininet.log import output, setLogLevel

from testbed.emulation.deployment import Deployment
from testbed.emulation.network import ethernet, ovs_tools
from testbed.emulation.network.fabric import Network
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.watch.instruments import Watch
from testbed.emulation.workload.shaping import enlarge_the_daemons, shape_links, shapes_of
from testbed.errors import TestbedError
from testbed.history.watched import Journey
from testbed.plan.plan import Plan
from testbed_controllers.routing.graph import Graph

_POLL_S = 0.1
_MEMORY_S = 600
_MOST_TOLD = 5
_ON_ITS_WAY_S = 0.3
_LEARNED_NEIGHBOURS = 512  # Linux keeps at most 1,024, for all namespaces together
_PING_WAIT_S = "2"
_FRAME_BYTES = 1514


class ShellWatch:
    def __init__(self, watch: Watch, network: Network) -> None:
        self._watch, self._network, self._lock = watch, network, threading.Lock()
        self._storms: list[str] = []
        self._closed = threading.Event()
        watch.pause()
        watch.prober.stop()  # the shell's hosts have their kernel's ARP
        watch.observer.memory_s = _MEMORY_S
        threading.Thread(target=self._keep_watch, daemon=True).start()

    def close(self) -> None:
        """Fails if there was a storm."""
        with self._lock:
            self._closed.set()
        if self._storms:
            raise TestbedError(self._storms[0])

    def lost_since(self, since: float) -> Iterator[str]:
        """A sentence for each kind of ARP or ping packet that did not arrive, the last time that it was sent."""
        observer, graph = self._watch.observer, self._watch.graph
        with self._lock:
            observer.poll()
            recent = [journey for journey in observer.others.values() if journey.last_at >= since]
            answered = {(arp.sender.ip, host) for j in recent if (arp := _reply_in(j)) for _, host in j.deliveries}
            sent = (journey for journey in recent if journey.times_sent and ethernet.is_of_a_ping(journey.frame))
            lost = {ethernet.describe(j.frame, graph): j for j in sent if not _has_arrived(j, graph, answered)}
            if lost:
                time.sleep(_ON_ITS_WAY_S)
                observer.poll()
            lost = {what: journey for what, journey in lost.items() if not _has_arrived(journey, graph, answered)}
            for what, journey in list(lost.items())[:_MOST_TOLD]:
                yield f"{what} {self._watch.explainer.fate(journey)}"
        if len(lost) > _MOST_TOLD:
            yield f"and {len(lost) - _MOST_TOLD} more"

    def _keep_watch(self) -> None:
        observer, graph = self._watch.observer, self._watch.graph
        while not self._closed.wait(_POLL_S):
            with self._lock:
                if self._closed.is_set():
                    return
                observer.poll()
                if storm := observer.storm:
                    a, b = storm.cycle[-1], storm.cycle[0]
                    self._network.set_link(graph.edge(a, b) // 2, up=False)
                    print(f"\n*** {storm.text}. To stop it, the link s{a + 1}-s{b + 1} is now down.", file=sys.stderr)
                    self._storms.append(storm.text)
                    observer.poll()
                    observer.storm, observer.others, observer.ours = None, {}, {}


def _reply_in(journey: Journey) -> ethernet.Arp | None:
    arp = ethernet.read_arp(journey.frame)
    return arp if arp and arp.operation == ethernet.ARP_REPLY else None


def _has_arrived(journey: Journey, graph: Graph, answered: set[tuple[bytes, int]]) -> bool:
    """A controller may answer an ARP request in its target's place. A packet for no host of ours is not missed."""
    arp = ethernet.read_arp(journey.frame)
    target = arp.target.ip if arp else ethernet.addresses_in(journey.frame)["ip_dst"]
    asker = graph.host_with.get(arp.sender.ip) if arp and arp.operation == ethernet.ARP_REQUEST else None
    if asker and (target, asker.switch) in answered:
        return True
    return (host := graph.host_with.get(target)) is None or journey.reached(host.switch)


class Shell(CLI):  # type: ignore[misc]
    def __init__(self, network: Any, watch: ShellWatch | None) -> None:
        self._watch = watch
        super().__init__(network)

    def preloop(self) -> None:
        if not self.isatty():  # or Mininet would hand a file's later commands to a running program as its input
            self.inPoller = select.poll()

    def onecmd(self, line: str) -> Any:
        """A command that fails must not end the network."""
        try:
            began, result = time.monotonic(), super().onecmd(line)
            for sentence in self._watch.lost_since(began) if self._watch and "ping" in line else ():
                output(f"*** {sentence}\n")
            return result
        except Exception as failure:
            output(f"*** {line.strip()} failed: {failure}\n")
            return None

    def default(self, line: str) -> None:
        if re.match(r"c\d+\b", line):
            output("*** Controllers are not nodes here. They share the namespace of sh, so try: sh COMMAND\n")
        else:
            super().default(line)

    def do_xterm(self, line: str, term: str = "xterm") -> None:
        """Not available: the sandbox cannot reach a display."""
        output("*** The sandbox cannot reach a display. Run a command in the background, as in: h1 COMMAND >log &\n")

    do_x = do_gterm = do_xterm

    def do_pingall(self, line: str) -> None:
        """Ping between all hosts. Usage: pingall [SECONDS TO WAIT FOR EACH]"""
        self._spare_the_neighbour_table()
        self.mn.pingAll(line or _PING_WAIT_S)

    def do_pingallfull(self, _line: str) -> None:
        """Ping between all hosts, and give each pair's times."""
        self._spare_the_neighbour_table()
        self.mn.pingFull(timeout=_PING_WAIT_S)

    def _spare_the_neighbour_table(self) -> None:
        """Permanent entries do not count against its limit, which only a machine-wide sysctl could raise."""
        if len(self.mn.hosts) * (len(self.mn.hosts) - 1) > _LEARNED_NEIGHBOURS:
            self.mn.staticArp()

    # Mininet's own iperf commands kill every iperf by name, and wait for ever on iperf 2.1's output.

    def do_iperf(self, line: str) -> None:
        """TCP bandwidth between two hosts. Usage: iperf [CLIENT SERVER]"""
        self._iperf(line.split(), [])

    def do_iperfudp(self, line: str) -> None:
        """UDP bandwidth between two hosts. Usage: iperfudp [RATE [CLIENT SERVER]]"""
        rate, *names = line.split() or ["10M"]
        self._iperf(names, ["--udp", "--bandwidth", rate])

    def _iperf(self, names: list[str], options: list[str]) -> None:
        hosts = {host.name: host for host in self.mn.hosts}
        names = names or [self.mn.hosts[0].name, self.mn.hosts[-1].name]
        if len(names) != 2 or not set(names) <= hosts.keys():
            output(f"give two hosts, from {self.mn.hosts[0]} to {self.mn.hosts[-1]}\n")
            return
        client, server = (hosts[name] for name in names)
        output(f"*** Iperf: testing bandwidth between {client} and {server}\n")
        with server.popen(["iperf", "--server", *options[:1]]) as listener:
            try:
                listener.stdout.readline()  # its banner: it is listening
                printed = client.cmd(shlex.join(["iperf", "--client", server.IP(), "--time", "3", *options]))
            finally:
                listener.kill()
        rates = re.findall(r"[\d.]+ \w?bits/sec", printed)
        output(f"*** Results: {rates[-1]}\n" if rates else printed)


async def run_shell(sandbox: Sandbox, plan: Plan) -> None:
    deployment = Deployment(sandbox, [plan], interactive=True)
    await deployment.watching(deployment.start())
    network, (cluster,) = deployment.network, deployment.clusters
    network.address_hosts()
    shape_links(network, shapes_of(plan, 1, _FRAME_BYTES), _FRAME_BYTES, only_streams=False)
    enlarge_the_daemons(network)
    ovs_tools.install(sandbox.folder, {switch.name: switch.daemon.name for switch in network.switches})
    print(f"Ready. Try pingall, iperf h1 h2, dpctl dump-flows{cluster.hint}")
    watch = ShellWatch(cluster.watch, network) if cluster.watch else None
    # The event loop has nothing to do from here on, and the CLI wants Ctrl-C as an exception.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    setLogLevel("output")
    Shell(network, watch)
    for text in cluster.complaints().values():
        print(f"*** {text}", file=sys.stderr)
    if watch:
        watch.close()
    deployment.check()
