"""OpenFlow 1.0 and 1.3 on the wire: as much as it takes to frame and follow a control channel, at either end.

It needs no os-ken, whose classes take some 100 microseconds a message.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from testbed_controllers.runtime.packets import IPV4, MPLS, UDP

HEADER = struct.Struct("!BBHI")  # version, type, length, xid
V10, V13 = 1, 4
VERSION_NAMES = {V10: "1.0", V13: "1.3"}
HELLO, ERROR, ECHO_REQUEST, ECHO_REPLY, EXPERIMENTER, FEATURES_REQUEST, FEATURES_REPLY = range(7)
PACKET_IN, PORT_STATUS, PACKET_OUT, FLOW_MOD = 10, 12, 13, 14
_BARRIER_REQUEST = {V10: 18, V13: 20}  # the reply is the next type in both
_LAST_TYPE = {V10: 21, V13: 29}
_DELETE = 3  # and above
_PACKET_IN = struct.Struct("!16xQ2xHII")  # of 1.3: the cookie, the match's length, its first field and that one's value
_IN_PORT = 0x80000004  # the field's class, number and size

# An extension is an experimenter's id and a subtype.
NICIRA, _ONF = 0x2320, 0x4F4E4600
BUNDLE_CONTROL, BUNDLE_ADD = (_ONF, 2300), (_ONF, 2301)
COMMIT, DISCARD = 4, 6  # requests of BUNDLE_CONTROL
_NICIRA_PACKET_INS = {(NICIRA, 17), (NICIRA, 30)}
# Those of Open vSwitch's ofp-msgs.h that set an option, and get no reply.
NICIRA_SETTINGS = {(NICIRA, subtype) for subtype in (12, 15, 16, 18, 19, 20, 21, 24, 27)}
NICIRA_ROLE_REQUEST = NICIRA, 10
_UNDERSTOOD = {BUNDLE_CONTROL, BUNDLE_ADD, NICIRA_ROLE_REQUEST, (NICIRA, 25), *NICIRA_SETTINGS}  # 25 reads a setting

_FIELDS = "eth_dst", "eth_src", "eth_type", "ip_proto", "ip_src", "ip_dst", "sport", "dport"
# By class and number. Open vSwitch takes Nicira's class, 0, in any match.
_OXM_FIELDS = {
    (family, number): name
    for family, numbers in ((0x8000, (3, 4, 5, 10, 11, 12, 15, 16)), (0, (1, 2, 3, 6, 7, 8, 11, 12)))
    for number, name in zip(numbers, _FIELDS, strict=True)
}


class Masked(NamedTuple):
    """A field of a match. The value has no bit outside the mask."""

    value: int
    mask: int


class Message(NamedTuple):
    """As a tap has logged it."""

    at: float  # by the monotonic clock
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


def split(data: bytes) -> tuple[list[bytes], bytes]:
    """The whole messages at its start, and the rest. A length that is less than a header's counts as that."""
    messages, at, size = [], 0, len(data)
    while at + 8 <= size:
        length = data[at + 2] << 8 | data[at + 3]
        if (end := at + (length if length > 8 else 8)) > size:
            break
        messages.append(data[at:end])
        at = end
    return messages, data[at:]


def switch_in(features_reply: bytes) -> int:
    """Switch i has datapath id i + 1."""
    return int.from_bytes(features_reply[8:16]) - 1


def read_packet_in(message: bytes) -> tuple[int, int, bytes]:
    """Its cookie, its port and its frame. OpenFlow 1.0 has no cookie, and what is cut short has nothing."""
    if message[0] == V10:
        return 0, int.from_bytes(message[14:16]), message[18:]
    try:
        cookie, match_length, field, port = _PACKET_IN.unpack_from(message)
    except struct.error:
        return 0, 0, b""
    if field != _IN_PORT:  # Open vSwitch puts it first
        port = next((int.from_bytes(value) for field, value in _match(message, 24) if field == _IN_PORT), 0)
    return cookie, port, message[24 + (match_length + 7) // 8 * 8 + 2 :]


def frame_in(message: bytes) -> bytes:
    """Of a PACKET_IN or a PACKET_OUT."""
    if message[1] == PACKET_OUT:
        return message[(16 if message[0] == V10 else 24) + len(actions_in(message)) :]
    return read_packet_in(message)[2]


def actions_in(packet_out: bytes) -> bytes:
    length_at, actions_at = (14, 16) if packet_out[0] == V10 else (16, 24)
    return packet_out[actions_at : actions_at + int.from_bytes(packet_out[length_at : length_at + 2])]


def extension_of(message: bytes) -> tuple[int, int] | None:
    return (int.from_bytes(message[8:12]), int.from_bytes(message[12:16])) if message[1] == EXPERIMENTER else None


def is_unreadable(message: Message) -> bool:
    """We cannot read it, and it may be a switch's question about a packet, or a controller's entry or answer."""
    extension = extension_of(message.data)
    if message.to_controller:
        return extension in _NICIRA_PACKET_INS
    return extension not in _UNDERSTOOD if extension else message.kind > _LAST_TYPE.get(message.data[0], ERROR)


def confirmation(request: bytes) -> bytes | None:
    """What a switch that has done its work replies to a barrier, or to a request about a bundle."""
    version, kind, _, xid = HEADER.unpack_from(request)
    if kind == _BARRIER_REQUEST.get(version):
        return pack(version, kind + 1, xid)
    if extension_of(request) == BUNDLE_CONTROL and len(request) >= 24:
        return pack(version, kind, xid, request[8:21] + bytes([request[21] | 1]) + request[22:24])
    return None


def installs(flow_mod: bytes) -> bool:
    """It adds or changes an entry, and deletes none."""
    command = flow_mod[57:58] if flow_mod[0] == V10 else flow_mod[25:26]
    return bool(command) and command[0] < _DELETE


def addresses_matched(flow_mod: bytes) -> dict[str, Masked]:
    """The addresses and ports in its match, in one order. It has none if it is for other traffic than UDP."""
    fields = {
        name: Masked(int.from_bytes(value) & mask, mask)
        for name, value, mask in (_old_fields if flow_mod[0] == V10 else _oxm_fields)(flow_mod)
        if mask
    }
    kind, protocol = fields.pop("eth_type", None), fields.pop("ip_proto", None)
    if (kind and kind.value not in (IPV4, *MPLS)) or (protocol and protocol.value != UDP):
        return {}
    return {name: fields[name] for name in _FIELDS if name in fields}


def _old_fields(flow_mod: bytes) -> Iterator[tuple[str, bytes, int]]:
    """In OpenFlow 1.0, a field means nothing unless dl_type and nw_proto select it, whatever its wildcard bit says."""
    wildcards = int.from_bytes(flow_mod[8:12])

    def field(name: str, at: int, size: int, bit: int) -> tuple[str, bytes, int]:
        return name, flow_mod[at : at + size], 0 if wildcards >> bit & 1 else 256**size - 1

    yield from (field("eth_src", 14, 6, 2), field("eth_dst", 20, 6, 3), kind := field("eth_type", 30, 2, 4))
    if kind[2] and int.from_bytes(kind[1]) == IPV4:
        for name, at, shift in (("ip_src", 36, 8), ("ip_dst", 40, 14)):  # six bits say how many low bits are wild
            yield name, flow_mod[at : at + 4], 0xFFFFFFFF << (wildcards >> shift & 0x3F) & 0xFFFFFFFF
        yield (protocol := field("ip_proto", 33, 1, 5))
        if protocol[2]:
            yield from (field("sport", 44, 2, 6), field("dport", 46, 2, 7))


def _oxm_fields(flow_mod: bytes) -> Iterator[tuple[str, bytes, int]]:
    for field, value in _match(flow_mod, 48):
        size, has_mask = field & 0xFF, field & 0x100
        value, mask = (value[: size // 2], value[size // 2 :]) if has_mask else (value, b"\xff" * size)
        if name := _OXM_FIELDS.get((field >> 16, field >> 9 & 0x7F)):
            yield name, value, int.from_bytes(mask)


def _match(message: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """Each field of the 1.3 match that starts there: its header, and its value."""
    at, end = start + 4, min(start + int.from_bytes(message[start + 2 : start + 4]), len(message))
    while at + 4 <= end:
        yield int.from_bytes(message[at : at + 4]), message[at + 4 : (at := at + 4 + message[at + 3])]
