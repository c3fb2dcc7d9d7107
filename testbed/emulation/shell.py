"""Mininet's command line on a running deployment, inside its sandbox."""

import re
import select
import shlex
import signal
import time
from typing import Any

from mininet.cli import CLI
from mininet.log import output, setLogLevel

from testbed.emulation.deployment import Deployment
from testbed.emulation.network import ovs_tools
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.watch.pings import ShellWatch
from testbed.emulation.workload.carrying.buffers import enlarge_the_daemons
from testbed.emulation.workload.carrying.shaping import shape_links, shapes_of
from testbed.plan.plan import Plan
from testbed_controllers.runtime import event_loop, layout

_LEARNED_NEIGHBOURS = 512  # Linux keeps at most 1,024, for all namespaces together
_PING_WAIT_S = "2"
_FRAME_BYTES = 1514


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
            output(f"give two hosts, from h1 to h{len(hosts)}\n")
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


def run_shell(sandbox: Sandbox, plan: Plan) -> None:
    async def serve() -> None:
        deployment = Deployment(sandbox, [plan], interactive=True)
        (cluster,), members = deployment.clusters, range(plan.cluster.consistency.size)
        try:
            await deployment.watching(deployment.start())
            deployment.network.address_hosts()
            shape_links(deployment.network, shapes_of(plan, 1, _FRAME_BYTES), _FRAME_BYTES, only_streams=False)
            enlarge_the_daemons(deployment.network)
            ovs_tools.install(
                sandbox.folder, {switch.name: switch.daemon.name for switch in deployment.network.switches}
            )
            apis = ", ".join(f"{layout.controller_name(c)} on port {layout.api_port(c)}" for c in members)
            more = f", or sh curl -s 127.0.0.1:8001/state\nAPIs: {apis}"
            if plan.outside:
                more = ". A ping that fails is explained."
            print(f"Ready. Try pingall, iperf h1 h2, dpctl dump-flows{more}")
            watch = ShellWatch(deployment.watch, deployment.network) if deployment.watch else None
            # The event loop has nothing to do from here on, and the CLI wants Ctrl-C as an exception.
            signal.signal(signal.SIGINT, signal.default_int_handler)
            setLogLevel("output")
            Shell(deployment.network, watch)
            if watch:
                watch.close()
            deployment.check()
        finally:
            cluster.clean_up()

    event_loop.run(serve())
