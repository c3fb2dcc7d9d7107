"""The network between outside controllers: a process that passes their frames on, with delay and loss."""

import asyncio
import socket
import time
from contextlib import suppress
from functools import partial
from itertools import count
from random import Random

from testbed.emulation.network.hosts import receive, stamp_arrivals, wall_clock_lead_ns
from testbed.emulation.sandbox.namespaces import EVERY_PROTOCOL, Namespace, are_running, bring_up
from testbed.emulation.sandbox.pipes import Channel
from testbed.emulation.sandbox.processes import Processes, run_tool
from testbed_controllers.conditions import Conditions
from testbed_controllers.runtime import event_loop
from testbed_controllers.runtime.event_loop import DelayLine
from testbed_controllers.runtime.framing import FramedStream


def peer_address(controller: int) -> str:
    return f"192.168.99.{controller + 1}"


def _mac(controller: int) -> str:
    return f"02:00:00:99:00:{controller:02x}"


async def join(members: list[Namespace], conditions: Conditions, seed: int, processes: Processes) -> Channel[bool]:
    """Each gets an eth0. Tell the channel of any new conditions."""
    hub, indices = Namespace(f"{members[0].name}-hub"), count(100)
    pairs = (
        f"link add eth0 address {_mac(c)} netns {member.name} index {next(indices)} type veth "
        f"peer name c{c} netns {hub.name} index {next(indices)}\n"
        for c, member in enumerate(members)
    )
    run_tool("ip", "-batch", "-", feed="".join(pairs))
    with hub.entered():
        bring_up(*(f"c{c}" for c in range(len(members))))
    for c, member in enumerate(members):
        # Fixed neighbours, so that a partition's end is not followed by a wait for ARP.
        lines = [f"address add {peer_address(c)}/24 dev eth0", "link set eth0 up"]
        lines += [f"neigh add {peer_address(p)} lladdr {_mac(p)} dev eth0" for p in range(len(members)) if p != c]
        with member.entered():
            run_tool("ip", "-batch", "-", feed="\n".join(lines) + "\n")
            run_tool("ethtool", "--offload", "eth0", "tx", "off")  # or frames come with no checksum, and too long
            while not are_running("eth0"):
                time.sleep(0.01)
    channel = Channel[bool](bool)
    await channel.open(processes, "peers", f"{__name__}:carry", hub, conditions, seed)
    await channel.answer()
    return channel


def carry(hub: Namespace, conditions: Conditions, seed: int, supervisor: socket.socket) -> None:
    random, everyone = Random(f"peers {seed}"), range(len(conditions.delay_s))

    def change(new: Conditions) -> None:
        nonlocal conditions
        conditions = new

    def deliver(port: socket.socket, frame: bytes) -> None:
        with suppress(OSError):  # a full queue drops it
            port.send(frame)

    async def serve() -> None:
        loop, ports = asyncio.get_running_loop(), [hub.packet_socket(f"c{c}", EVERY_PROTOCOL) for c in everyone]
        lines = {(a, b): DelayLine() for a in everyone for b in everyone}

        def forward(sender: int) -> None:
            for at, frame, _ in receive(ports[sender], wall_clock_lead_ns()):
                for peer in everyone if frame[0] & 1 else everyone[frame[5] : frame[5] + 1]:
                    if peer != sender and not conditions.loses(sender, peer, random):
                        due = at + conditions.delay(sender, peer, random)
                        lines[sender, peer].put(due, partial(deliver, ports[peer], frame))

        for sender, port in enumerate(ports):
            loop.add_reader(stamp_arrivals(port), forward, sender)
        channel = FramedStream(Conditions, change)
        await loop.create_unix_connection(lambda: channel, sock=supervisor)
        channel.send(True)
        await channel.closed.wait()

    event_loop.run(serve())
