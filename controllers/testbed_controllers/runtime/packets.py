"""How a flow request looks on the wire: a UDP packet whose two ports stand for the flow."""

import struct
from enum import IntEnum
from typing import NamedTuple

from msgspec import msgpack

from testbed_controllers.control.events import Call
from testbed_controllers.routing.graph import Host
from testbed_controllers.routing.operations import MOST_TRIES, TRY_BITS, attempt_of, request_of

IPV4, MPLS, TCP, UDP = 0x0800, (0x8847, 0x8848), 6, 17
HEADERS_LENGTH = 14 + 20 + 8
MAGIC = b"tbed"
_PAYLOAD = struct.Struct("!4sBIIIQd")
PAYLOAD_LENGTH = _PAYLOAD.size
_IP = struct.Struct("!BxH4xBBH4s4s")
_CALL_HEADER = bytes(12) + b"\x88\xb5" + MAGIC  # the EtherType for local experiments
# Controllers, switches and dissectors decode a packet by its ports: ONOS takes 67 for DHCP, and drops one too short for
# that. IANA registers none from 49152 on. Of those, Wireshark or scapy still decode these.
_DECODED = {49999, 51820, 54328, 60000, 60001} | {
    first + step for first in (56000, 56500, 57000, 57032, 57500, 57532, 59000, 59032, 59500, 59532) for step in (0, 1)
}
_PORTS = [port for port in range(49152, 2**16) if port not in _DECODED]
_FIRST_TRIES = 1 << (32 - TRY_BITS)
_RETRIES = len(_PORTS) ** 2 - _FIRST_TRIES


class Kind(IntEnum):
    REQUEST = 0
    DATA = 1  # a packet of a flow that is set up already
    REFUSAL = 2  # a request, handed back to its host
    PROBE = 3  # no request's own: it asks whether the network carries that flow. Its `bps` is a serial number.
    STREAM = 4  # a flow's traffic. Its `bps` is a serial number, and its `lifetime_s` the time at which it left.


class Payload(NamedTuple):
    kind: int
    flow: int
    src: int
    dst: int
    bps: int
    lifetime_s: float

    def pack(self) -> bytes:
        return _PAYLOAD.pack(MAGIC, *self)


def read_payload(frame: bytes) -> Payload | None:
    """None for a frame that is not ours."""
    if len(frame) < HEADERS_LENGTH + PAYLOAD_LENGTH:
        return None
    magic, *fields = _PAYLOAD.unpack_from(frame, HEADERS_LENGTH)
    return Payload(*fields) if magic == MAGIC else None


def find_payload(data: bytes) -> bytes | None:
    """Anywhere in a frame or a message, since a controller may have pushed tags in front of it."""
    at = data.find(MAGIC, HEADERS_LENGTH)
    return data[at : at + PAYLOAD_LENGTH] if 0 <= at <= len(data) - PAYLOAD_LENGTH else None


def unpack_payload(payload: bytes) -> Payload:
    return Payload(*_PAYLOAD.unpack(payload)[1:])


def ip_packet(protocol: int, source: bytes, sink: bytes, body: bytes) -> bytes:
    start = 0x45, _IP.size + len(body), 64, protocol
    checksum = -int.from_bytes(_IP.pack(*start, 0, source, sink)) % 0xFFFF  # as 2**16 leaves 1, this sums the words
    return _IP.pack(*start, checksum, source, sink) + body


def lane_of(frame: bytes) -> int:
    """The DSCP of its IPv4 header."""
    return frame[15] >> 2


def as_refusal(frame: bytes) -> bytes:
    at = HEADERS_LENGTH + len(MAGIC)
    return frame[:at] + bytes([Kind.REFUSAL]) + frame[at + 1 :]


def as_try(headers: bytes, flow: int) -> bytes:
    """The headers of another try of the same request. They differ only in the ports."""
    return headers[:34] + struct.pack("!HH", *udp_ports(flow)) + headers[38:]


def is_addressed_to(frame: bytes, host: Host, flow: int) -> bool:
    """It has that host's IP address, and that flow's port there."""
    return frame[30:34] == host.ip and int.from_bytes(frame[36:38]) == udp_ports(flow)[1]


def pack_call(call: Call) -> bytes:
    return _CALL_HEADER + msgpack.encode(call)


def read_call(frame: bytes) -> Call | None:
    return msgpack.decode(frame[len(_CALL_HEADER) :], type=Call) if frame.startswith(_CALL_HEADER) else None


def udp_ports(flow: int) -> tuple[int, int]:
    """Every first try has a pair of its own. Retries share the rest, which come round after two million requests."""
    pair = request_of(flow)
    if attempt := attempt_of(flow):
        pair = _FIRST_TRIES + (pair * (MOST_TRIES - 1) + attempt - 1) % _RETRIES
    source, destination = divmod(pair, len(_PORTS))
    return _PORTS[source], _PORTS[destination]
