"""Delay on links: by netem where the kernel has it, and otherwise through a process that holds each frame."""

import asyncio
import contextlib
import socket
from collections.abc import Mapping
from functools import partial
from random import Random
from typing import NamedTuple

from testbed.emulation.network.sockets import receive, stamp_arrivals, wall_clock_lead_ns
from testbed.emulation.sandbox.namespaces import EVERY_PROTOCOL, Namespace
from testbed.emulation.sandbox.processes import Channel, Processes, run_tool
from testbed.errors import TestbedError
from testbed_controllers.conditions import Conditions
from testbed_controllers.runtime.event_loop import DelayLine
from testbed_controllers.runtime.framing import FramedStream


def has_netem(scratch: Namespace) -> bool:
    try:
        run_tool("tc", "-n", scratch.name, "qdisc", "add", "dev", "lo", "root", "netem", "delay", "1ms")
    except (TestbedError, FileNotFoundError):
        return False
    return True


def add_netem(namespace: Namespace, interface: str, delay_s: float) -> None:
    netem = ["netem", "delay", f"{round(delay_s * 1e6)}us", "limit", "100000"]
    run_tool("tc", "-n", namespace.name, "qdisc", "add", "dev", interface, "root", *netem)


class Segment(NamedTuple):
    """Interfaces that hear each other, as on a switch. A link is a segment of two."""

    interfaces: list[str]
    conditions: Conditions  # between them
    ports: Mapping[bytes, int] = {}  # by MAC address. A frame for any other goes to all.


def cable(a: str, b: str, delay_s: float) -> Segment:
    return Segment([a, b], Conditions(((0.0, delay_s), (delay_s, 0.0))))


async def start_delay_line(
    processes: Processes, name: str, namespace: Namespace, segments: list[Segment], seed: int = 0
) -> Channel[bool]:
    """Conditions that the channel is told replace those of every segment."""
    channel = Channel[bool](bool)
    await channel.open(processes, name, f"{__name__}:carry", namespace, segments, Random(f"{name} {seed}"))
    await channel.answer()
    return channel


async def carry(namespace: Namespace, segments: list[Segment], random: Random, supervisor: socket.socket) -> None:
    def change(conditions: Conditions) -> None:
        segments[:] = (segment._replace(conditions=conditions) for segment in segments)

    def forward(number: int, sockets: list[socket.socket], sender: int, lines: list[DelayLine]) -> None:
        _, conditions, ports = segments[number]
        for at, frame, _ in receive(sockets[sender], wall_clock_lead_ns()):
            for port in [ports[frame[:6]]] if frame[:6] in ports else range(len(sockets)):
                if port != sender and not conditions.loses(sender, port, random):
                    due = conditions.arrival(sender, port, at, random)
                    lines[port].put(due, partial(_send, sockets[port], frame))

    for number, segment in enumerate(segments):
        sockets = [stamp_arrivals(namespace.packet_socket(name, EVERY_PROTOCOL)) for name in segment.interfaces]
        for sender, raw in enumerate(sockets):
            asyncio.get_running_loop().add_reader(raw, forward, number, sockets, sender, [DelayLine() for _ in sockets])
    await FramedStream(Conditions, change).serve(supervisor, greeting=True)


def _send(sink: socket.socket, frame: bytes) -> None:
    with contextlib.suppress(OSError):  # a link that is down, or full, drops it
        sink.send(frame)
