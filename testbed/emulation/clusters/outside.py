"""Controllers that are not ours. They take no orders, and keep no records for us."""

import asyncio
import json
import os
import re
import signal
import sys
import time
from collections.abc import AsyncIterator
from functools import partial
from itertools import count
from pathlib import Path

from testbed.emulation.channel.complaints import complaints
from testbed.emulation.channel.dialling import USUAL_PORTS, GateDialler, ProgramDialler
from testbed.emulation.channel.tap import SetChannel, Tap
from testbed.emulation.clusters.cluster import Fallible
from testbed.emulation.needs import environment_of, program_of
from testbed.emulation.network.delay import Segment, start_delay_line
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.sandbox.launch import last_lines
from testbed.emulation.sandbox.namespaces import Namespace, bring_up
from testbed.emulation.sandbox.processes import Channel, Processes, run_batch, run_tool
from testbed.emulation.watch.instruments import NotReady, Watch
from testbed.emulation.watch.measuring import Measurement
from testbed.errors import TestbedError
from testbed.plan.plan import Plan
from testbed.topology.model import switch_name
from testbed_controllers.conditions import Conditions
from testbed_controllers.routing.graph import Graph
from testbed_controllers.runtime.event_loop import until
from testbed_controllers.runtime.layout import controller_name


class OutsideCluster(Fallible):
    """The switches reach it only through the tap, and only packets show that it is ready, and what it has left."""

    watch: Watch
    _measurement: Measurement
    hint, stray_words = ". A ping that fails is explained.", ", as floods do"

    async def settle(self) -> None:
        await self._measurement.follow_up_flows()

    def complaints(self) -> dict[str, str]:
        return complaints(self.watch.log, [self._processes.log(controller_name(index)) for index in self.members])

    async def _wait_until_carrying(self, give_up: float) -> None:
        section = self.plan.scenario.controllers
        try:
            self._sandbox.progress("connecting switches")
            await self.watch.wait_for_switches(give_up)
            self._sandbox.progress("waiting for the network to carry packets")
            await self.watch.wait_until_carrying(give_up)
        except NotReady as error:
            within = f"within {section.ready_within_s:g} s (controllers.ready_within)"
            raise NotReady(f"the network was not ready {within}: {error}") from None
        await asyncio.sleep(section.settle or 0)


class ConnectedCluster(OutsideCluster):
    """Controllers that `controllers.connect` names. They are not ours to stop, so their faults happen in the tap."""

    tap: Tap

    async def start(self) -> None:
        assert self._sandbox.gate
        self.dialler = GateDialler(self._sandbox.gate)

    async def get_ready(self) -> AsyncIterator[bool]:
        yield True  # they were listening before the sandbox was made
        await self._wait_until_carrying(time.monotonic() + self.plan.scenario.controllers.ready_within_s)

    async def crash(self, index: int) -> None:
        self.tap.tell(SetChannel(index, "cut"))

    async def restart(self, index: int, traffic_began: float) -> None:
        self.tap.tell(SetChannel(index, "open"))

    def freeze(self, index: int, frozen: bool) -> None:
        self.tap.tell(SetChannel(index, "frozen" if frozen else "open"))


class StartedCluster(OutsideCluster):
    """Controllers that `controllers.command` starts: each in a network namespace, as if on a machine of its own."""

    dialler: ProgramDialler

    def __init__(self, plan: Plan, sandbox: Sandbox, processes: Processes, lane: int) -> None:
        super().__init__(plan, sandbox, processes, lane)
        self._section, members = plan.scenario.controllers, self.members
        addresses = [_peer_address(c) if len(members) > 1 else "127.0.0.1" for c in members]
        self.dialler = ProgramDialler(
            [Namespace(controller_name(c)) for c in members], [USUAL_PORTS[0] + c for c in members], addresses
        )

    async def start(self) -> None:
        plan, dialler = self.plan, self.dialler
        write_network(self._processes.logs / "network.json", plan, dialler)
        for namespace in dialler.namespaces:
            with namespace.entered():
                bring_up("lo")
        if len(self.members) > 1:
            conditions, seed = plan.distances.conditions, plan.scenario.seed
            peers = await _join(dialler.namespaces, conditions, seed, self._processes)
            self._peer_links.append(peers.tell)
        for index in self.members:
            self._start(index)

    async def get_ready(self) -> AsyncIterator[bool]:
        give_up = time.monotonic() + self._section.ready_within_s
        self._sandbox.progress("waiting for the controllers to listen")
        for index in self.members:
            if not await until(partial(self.dialler.address, index), give_up - time.monotonic(), every_s=0.02):
                raise TestbedError(self._deafness(index))
        yield True
        try:
            await self._wait_until_carrying(give_up)
        except NotReady as error:
            raise NotReady(f"{error}{last_lines(self._processes.log(controller_name(0)))}") from None

    async def crash(self, index: int) -> None:
        self._processes.kill(controller_name(index), with_children=True)

    async def restart(self, index: int, traffic_began: float) -> None:
        self._start(index)

    def freeze(self, index: int, frozen: bool) -> None:
        self._processes.signal(controller_name(index), signal.SIGSTOP if frozen else signal.SIGCONT, with_children=True)

    def _start(self, index: int) -> None:
        name, section, addresses = controller_name(index), self._section, self.dialler.addresses
        (scratch := self._folder / name).mkdir(exist_ok=True)
        values = {
            "port": str(self.dialler.ports[index]),
            "index": str(index),
            "name": name,
            "count": str(len(self.members)),
            "address": addresses[index],
            "peers": ",".join(addresses[:index] + addresses[index + 1 :]),
            "network": str(self._processes.logs / "network.json"),
            "scratch": str(scratch),
            "python": sys.executable,
        }

        def filled(text: str) -> str:
            """Other braces, as in JSON or a shell's ${NAME}, stay."""
            return re.sub(r"(?<!\$)\{(\w+)\}", lambda found: values.get(found[1], found[0]), text)

        given = {key: filled(value) for key, value in (section.environment or {}).items()}
        told = {f"TESTBED_{key.upper()}": value for key, value in values.items()}
        environment = environment_of(section, os.environ) | {"PYTHONUNBUFFERED": "1"} | told | given
        first, *arguments = map(filled, section.words)
        try:
            with self.dialler.namespaces[index].entered():
                command = [program_of(first, section, environment) or first, *arguments]
                self._processes.start(name, command, cwd=section.folder, env=environment)
        except OSError as error:
            raise TestbedError(f"controllers.command: cannot start {first}: {error.strerror}") from None

    def _deafness(self, index: int) -> str:
        name, others = controller_name(index), sorted({str(port) for _, port in self.dialler.listening(index)})
        text = f"{name} did not listen on port {self.dialler.ports[index]} within {self._section.ready_within_s:g} s"
        text += f", though it does on {' and '.join(others)}; give it {{port}} in its command" if others else ""
        return text + last_lines(self._processes.log(name))


def write_network(path: Path, plan: Plan, dialler: ProgramDialler) -> None:
    """docs/controllers.md promises these keys."""
    graph, topology = Graph(plan.topology.wiring()), plan.topology
    description = {
        "switches": [
            {"name": switch_name(index), "dpid": index + 1, "label": switch.label}
            for index, switch in enumerate(topology.switches)
        ],
        "hosts": [
            {"name": h.name, "switch": switch_name(h.switch), "port": h.port, "mac": h.mac_text, "ip": h.ip_text}
            for h in graph.hosts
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
            for index, (address, port) in enumerate(zip(dialler.addresses, dialler.ports, strict=True))
        ],
    }
    path.write_text(json.dumps(description, indent=2) + "\n", encoding="utf-8")


def _peer_address(controller: int) -> str:
    return f"192.168.99.{controller + 1}"


def _mac(controller: int) -> str:
    return f"02:00:00:99:00:{controller:02x}"


async def _join(members: list[Namespace], conditions: Conditions, seed: int, processes: Processes) -> Channel[bool]:
    """The network between controllers, with its delay and loss. Each gets an eth0. Tell the channel of any change."""
    hub, indices = Namespace(f"{members[0].name}-hub"), count(100)
    pairs = (
        f"link add eth0 address {_mac(c)} netns {member.name} index {next(indices)} type veth "
        f"peer name c{c} netns {hub.name} index {next(indices)}"
        for c, member in enumerate(members)
    )
    run_batch("ip", lines=pairs)
    with hub.entered():
        bring_up(*(f"c{c}" for c in range(len(members))))
    for c, member in enumerate(members):
        # Fixed neighbours, so that a partition's end is not followed by a wait for ARP.
        lines = [f"address add {_peer_address(c)}/24 dev eth0", "link set eth0 up"]
        lines += [f"neigh add {_peer_address(p)} lladdr {_mac(p)} dev eth0" for p in range(len(members)) if p != c]
        with member.entered():
            run_batch("ip", lines=lines)
            run_tool("ethtool", "--offload", "eth0", "tx", "off")  # or frames come with no checksum, and too long
        await until(partial(member.are_running, "eth0"))
    ports = {bytes.fromhex(_mac(c).replace(":", "")): c for c in range(len(members))}
    segment = Segment([f"c{c}" for c in ports.values()], conditions, ports)
    return await start_delay_line(processes, "peers", hub, [segment], seed)
