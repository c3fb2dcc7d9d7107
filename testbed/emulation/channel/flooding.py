"""New flows in any number, each with its own source address, and PACKET_INs of them that no switch had to make."""

import asyncio
import math
import time
from collections.abc import Callable

from msgspec import Struct

from testbed.emulation.network.ethernet import Address, udp_frame
from testbed_controllers.routing.graph import Host
from testbed_controllers.routing.operations import flow_id
from testbed_controllers.runtime.packets import Kind, Payload

_MOST_AT_ONCE = 64


class Template(Struct, frozen=True):
    """A real PACKET_IN, up to its frame. So a copy has the version, table and cookie that are expected."""

    connection: int
    head: bytes
    tags: bytes  # its EtherType, with any tags and labels that the switch had pushed
    frame_length: int
    src: int
    dst: Host


class Flood(Struct, frozen=True, tag=True):
    templates: list[Template]
    rate: float
    seconds: float
    first: int  # the number of its first flow
    frame_size: int
    rest_s: float  # the silence after which the controller is taken to have finished


def new_flow_frame(number: int, src: int, dst: Host, size: int) -> bytes:
    source = Address(b"\x02\x01" + number.to_bytes(4), (0x0A800000 + number % 2**23).to_bytes(4))
    return udp_frame(source, dst, Payload(Kind.REQUEST, flow_id(number), src, dst.switch, 1, math.inf), size)


async def flood(command: Flood, send: Callable[[int, bytes], None]) -> None:
    """Through each template's connection in turn. If we cannot keep the rate, fewer are sent."""
    began, sent = time.monotonic(), 0
    while (elapsed_s := time.monotonic() - began) < command.seconds:
        batches: dict[int, list[bytes]] = {}
        for _ in range(min(_MOST_AT_ONCE, int(elapsed_s * command.rate) + 1 - sent)):
            template = command.templates[sent % len(command.templates)]
            frame = new_flow_frame(command.first + sent, template.src, template.dst, command.frame_size)
            frame = frame[:12] + template.tags + frame[14:]
            batches.setdefault(template.connection, []).append(template.head + frame[: template.frame_length])
            sent += 1
        for connection, messages in batches.items():
            send(connection, b"".join(messages))
        await asyncio.sleep(0 if sent <= (time.monotonic() - began) * command.rate else 0.001)
