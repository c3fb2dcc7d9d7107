"""How a flow request looks on the wire: a UDP packet whose two ports are the flow's id."""

import struct
from enum import IntEnum
from ipaddress import IPv4Address
from typing import NamedTuple

HEADERS_LENGTH = 14 + 20 + 8
_MAGIC = b"tbed"
_PAYLOAD = struct.Struct("!4sBIIIQdd")
PAYLOAD_LENGTH = _PAYLOAD.size


class Kind(IntEnum):
    REQUEST = 0
    DATA = 1  # a packet of a flow that is set up already
    REFUSAL = 2  # a request, handed back to its host


class Payload(NamedTuple):
    kind: int
    flow: int
    src: int
    dst: int
    bps: int
    lifetime_s: float
    void_after: float  # when the host gives up on this try

    def pack(self) -> bytes:
        return _PAYLOAD.pack(_MAGIC, *self)


def read_payload(frame: bytes) -> Payload | None:
    """None for a frame that is not ours."""
    if len(frame) < HEADERS_LENGTH + PAYLOAD_LENGTH:
        return None
    magic, *fields = _PAYLOAD.unpack_from(frame, HEADERS_LENGTH)
    return Payload(*fields) if magic == _MAGIC else None


def lane_of(frame: bytes) -> int:
    """The DSCP of its IPv4 header."""
    return frame[15] >> 2


def as_refusal(frame: bytes) -> bytes:
    at = HEADERS_LENGTH + len(_MAGIC)
    return frame[:at] + bytes([Kind.REFUSAL]) + frame[at + 1 :]


def udp_ports(flow: int) -> tuple[int, int]:
    return flow >> 16, flow & 0xFFFF


def host_address(switch: int) -> int:
    """10.0.0.1 is on the first switch."""
    return (10 << 24) + switch + 1


def host_ip(switch: int) -> str:
    return str(IPv4Address(host_address(switch)))


def host_with(ip: str, hosts: int) -> int | None:
    switch = int(IPv4Address(ip)) - host_address(0)
    return switch if 0 <= switch < hosts else None


def host_mac(switch: int) -> str:
    return "02:00:00:00:{:02x}:{:02x}".format(*divmod(switch + 1, 256))
