"""Classic BPF programs that tell a stream's packets from all others, for sockets and for the links' queues."""

import ctypes
import socket
import struct

from testbed.history.packets import FRAME_BITS
from testbed_controllers.runtime.packets import HEADERS_LENGTH, MAGIC, Kind

Program = list[tuple[int, int, int, int]]  # the operation, how far to jump if true and if false, and a constant
TAG_LENGTH, MOST_TAGS = 4, 8  # of the VLAN tags and MPLS labels that a controller may push
_WORD, _WORD_PAST_X, _BYTE_PAST_X, _LENGTH, _SUBTRACT, _TO_X = 0x20, 0x40, 0x50, 0x80, 0x14, 0x07
_IF_EQUAL, _IF_AT_LEAST, _RETURN = 0x15, 0x35, 0x06
_ALL, _PACKET_TYPE = 2**32 - 1, 2**32 - 0x1000 + 4
_SO_ATTACH_FILTER = 26


def _by_kind(for_a_stream: int, for_others: int) -> Program:
    """A stream's frames all have one length, so any excess is tags in front of the payload."""
    return [
        (_LENGTH, 0, 0, 0),
        (_IF_AT_LEAST, 0, 7, FRAME_BITS // 8),
        (_SUBTRACT, 0, 0, FRAME_BITS // 8),
        (_TO_X, 0, 0, 0),
        (_WORD_PAST_X, 0, 0, HEADERS_LENGTH),
        (_IF_EQUAL, 0, 3, int.from_bytes(MAGIC)),
        (_BYTE_PAST_X, 0, 0, HEADERS_LENGTH + len(MAGIC)),
        (_IF_EQUAL, 0, 1, Kind.STREAM),
        (_RETURN, 0, 0, for_a_stream),
        (_RETURN, 0, 0, for_others),
    ]


STREAMS, NO_STREAMS = _by_kind(_ALL, 0), _by_kind(0, _ALL)
OUTGOING_STREAMS = [(_WORD, 0, 0, _PACKET_TYPE), (_IF_EQUAL, 0, len(STREAMS) - 1, socket.PACKET_OUTGOING), *STREAMS]


def attach(raw: socket.socket, program: Program) -> socket.socket:
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *instruction) for instruction in program))
    raw.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, struct.pack("HP", len(program), ctypes.addressof(code)))
    return raw


def for_tc(program: Program) -> str:
    return ",".join([str(len(program)), *(" ".join(str(int(part)) for part in step) for step in program)])
