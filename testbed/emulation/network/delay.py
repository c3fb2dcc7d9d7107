"""Link delay: by netem where the kernel has it, and otherwise through a process that holds each frame."""

import asyncio
import contextlib
import socket
from functools import partial

from testbed.emulation.network.hosts import receive, stamp_arrivals, wall_clock_lead_ns
from testbed.emulation.sandbox.namespaces import EVERY_PROTOCOL, Namespace
from testbed.emulation.sandbox.processes import run_tool
from testbed.errors import TestbedError
from testbed_controllers.runtime import event_loop, framing
from testbed_controllers.runtime.event_loop import DelayLine


def has_netem(scratch: Namespace) -> bool:
    try:
        run_tool("tc", "-n", scratch.name, "qdisc", "add", "dev", "lo", "root", "netem", "delay", "1ms")
    except (TestbedError, FileNotFoundError):
        return False
    return True


def add_netem(namespace: Namespace, interface: str, delay_s: float) -> None:
    netem = ["netem", "delay", f"{round(delay_s * 1e6)}us", "limit", "100000"]
    run_tool("tc", "-n", namespace.name, "qdisc", "add", "dev", interface, "root", *netem)


def run_cables(namespace: Namespace, cables: list[tuple[str, str, float]], supervisor: socket.socket) -> None:
    """Each cable is two interfaces and the delay between them."""

    def carry(source: socket.socket, sink: socket.socket, delay_s: float, line: DelayLine) -> None:
        for at, frame, _ in receive(source, wall_clock_lead_ns()):
            line.put(at + delay_s, partial(_send, sink, frame))

    async def serve() -> None:
        loop = asyncio.get_running_loop()
        for *interfaces, delay_s in cables:
            a, b = (stamp_arrivals(namespace.packet_socket(str(name), EVERY_PROTOCOL)) for name in interfaces)
            loop.add_reader(a, carry, a, b, delay_s, DelayLine())
            loop.add_reader(b, carry, b, a, delay_s, DelayLine())
        reader, writer = await asyncio.open_unix_connection(sock=supervisor)
        writer.write(framing.frame(True))
        await reader.read()

    event_loop.run(serve())


def _send(sink: socket.socket, frame: bytes) -> None:
    with contextlib.suppress(OSError):  # a link that is down, or full, drops it
        sink.send(frame)
