"""As much of OpenFlow 1.0 and 1.3 as it takes to follow a control channel."""

import struct
from typing import NamedTuple

HEADER = struct.Struct("!BBHI")  # version, type, length, xid
V10, V13 = 1, 4
VERSION_NAMES = {V10: "1.0", V13: "1.3"}
HELLO, ERROR, ECHO_REQUEST, ECHO_REPLY, FEATURES_REQUEST, FEATURES_REPLY = 0, 1, 2, 3, 5, 6
PACKET_IN, PORT_STATUS, PACKET_OUT, FLOW_MOD = 10, 12, 13, 14
BARRIER_REQUEST = {V10: 18, V13: 20}  # the reply is the next type in both
_DELETE = 3  # and above

_OXM_FIELDS = {3: "eth_dst", 4: "eth_src", 11: "ip_src", 12: "ip_dst", 15: "sport", 16: "dport"}
# Each field's place in the message, its size, and the bits that wildcard it.
_V10_FIELDS = {
    "eth_dst": (20, 6, 1 << 3),
    "eth_src": (14, 6, 1 << 2),
    "ip_src": (36, 4, 0x3F << 8),
    "ip_dst": (40, 4, 0x3F << 14),
    "sport": (44, 2, 1 << 6),
    "dport": (46, 2, 1 << 7),
}


class Message(NamedTuple):
    at: float  # when the tap read it, by the monotonic clock
    controller: int
    switch: int  # -1 until the switch has given its datapath id
    connection: int
    to_controller: bool
    data: bytes

    @property
    def kind(self) -> int:
        return self.data[1]


def pack(version: int, kind: int, xid: int, body: bytes = b"") -> bytes:
    return HEADER.pack(version, kind, HEADER.size + len(body), xid) + body


def whole_length(data: bytes) -> int:
    """Of the whole messages at its start."""
    at = 0
    while at + HEADER.size <= len(data) and (end := at + max(HEADER.size, data[at + 2] << 8 | data[at + 3])) <= len(
        data
    ):
        at = end
    return at


def split(data: bytes) -> list[bytes]:
    """`data` is whole messages."""
    messages, at = [], 0
    while at < len(data):
        messages.append(data[at : (at := at + max(HEADER.size, data[at + 2] << 8 | data[at + 3]))])
    return messages


def frame_in(message: bytes) -> bytes:
    """Of a PACKET_IN or a PACKET_OUT."""
    if message[1] == PACKET_OUT:
        length_at, actions_at = (14, 16) if message[0] == V10 else (16, 24)
        return message[actions_at + int.from_bytes(message[length_at : length_at + 2]) :]
    return message[18:] if message[0] == V10 else message[24 + (int.from_bytes(message[26:28]) + 7) // 8 * 8 + 2 :]


def port_in(packet_in: bytes) -> int:
    """Open vSwitch begins the match with it."""
    return int.from_bytes(packet_in[14:16] if packet_in[0] == V10 else packet_in[32:36])


def error_in(message: bytes) -> str:
    from os_ken.ofproto import ofproto_v1_0, ofproto_v1_3  # only now, since start-up counts in ready_s

    names = ofproto_v1_0 if message[0] == V10 else ofproto_v1_3
    return str(names.ofp_error_code_to_str(int.from_bytes(message[8:10]), int.from_bytes(message[10:12])))


def installs(flow_mod: bytes) -> bool:
    """It adds or changes an entry, and deletes none."""
    command = flow_mod[57:58] if flow_mod[0] == V10 else flow_mod[25:26]
    return bool(command) and command[0] < _DELETE


def addresses_matched(flow_mod: bytes) -> dict[str, bytes]:
    """The addresses and UDP ports that its match gives in full, in one order."""
    if flow_mod[0] == V10:
        wildcards = int.from_bytes(flow_mod[8:12])
        return {
            name: flow_mod[at : at + size] for name, (at, size, bits) in _V10_FIELDS.items() if not wildcards & bits
        }
    found, at, end = {}, 52, min(48 + int.from_bytes(flow_mod[50:52]), len(flow_mod))
    while at + 4 <= end:
        family, field, size = struct.unpack_from("!HBB", flow_mod, at)
        value, at = flow_mod[at + 4 : at + 4 + size], at + 4 + size
        value, mask = (value[: size // 2], value[size // 2 :]) if field & 1 else (value, b"")
        if family == 0x8000 and field >> 1 in _OXM_FIELDS and not mask.strip(b"\xff"):
            found[_OXM_FIELDS[field >> 1]] = value
    return {name: found[name] for name in _V10_FIELDS if name in found}
