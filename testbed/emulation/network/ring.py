"""Every frame on every interface of one namespace, stamped by the kernel and read when it suits us.

The kernel writes into a mapped ring (packet(7), TPACKET_V2), so a frame wakes nobody and no socket limit applies.
"""

import mmap
import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.emulation.network import filters
from testbed.emulation.sandbox.namespaces import EVERY_PROTOCOL, Namespace

_SOL_PACKET, _RX_RING, _STATISTICS, _VERSION, _V2 = 263, 5, 6, 10, 1
_SLOT, _BLOCK, _SLOTS = 256, 1 << 16, 8192  # a slot has room for the first 190 bytes of a frame
# The status, lengths, offset of the frame, time, and VLAN tag and type; then the interface and the direction.
_HEAD = struct.Struct("I4xIH2xIIHH4x4xi2xB")
_HEADS = np.dtype(
    {
        "names": ["status", "offset", "seconds", "nanoseconds", "interface"],
        "formats": ["u4", "u2", "u4", "u4", "i4"],
        "offsets": [0, 12, 16, 20, 36],
        "itemsize": _SLOT,
    }
)
_FILLED, _TAGGED = 1, 1 << 4


class Sighting(NamedTuple):
    wall_ns: int
    interface: str
    outgoing: bool
    frame: bytes


class Ring:
    def __init__(self, namespace: Namespace, wanted: filters.Program) -> None:
        with namespace.entered():
            self.names = dict(socket.if_nameindex())
        self._socket = filters.attach(namespace.packet_socket("", EVERY_PROTOCOL), wanted)
        self._socket.setsockopt(_SOL_PACKET, _VERSION, _V2)
        self._socket.setsockopt(
            _SOL_PACKET, _RX_RING, struct.pack("4I", _BLOCK, _SLOTS * _SLOT // _BLOCK, _SLOT, _SLOTS)
        )
        self._memory, self._at = mmap.mmap(self._socket.fileno(), _SLOTS * _SLOT), 0

    def read(self) -> Iterator[Sighting]:
        """At most one ring full, so that a storm cannot keep us here."""
        memory = self._memory
        for _ in range(_SLOTS):
            status, length, offset, seconds, ns, tag, tpid, index, direction = _HEAD.unpack_from(memory, self._at)
            if not status & _FILLED:
                return
            frame = memory[self._at + offset : self._at + offset + length]
            memory[self._at : self._at + 4] = bytes(4)
            self._at = (self._at + _SLOT) % len(memory)
            if status & _TAGGED:  # the kernel has taken it out
                frame = frame[:12] + struct.pack("!HH", tpid, tag) + frame[12:]
            outgoing = direction == socket.PACKET_OUTGOING
            yield Sighting(seconds * 10**9 + ns, self.names.get(index, ""), outgoing, frame)

    def read_all(self, places: list[int]) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.uint8]]:
        """For many frames at once: each one's time, its interface's index, and its bytes at those places."""
        heads, first = np.frombuffer(self._memory, _HEADS), self._at // _SLOT
        filled = np.roll(heads["status"] & _FILLED, -first)
        slots = (first + np.arange(_SLOTS if filled.all() else filled.argmin())) % _SLOTS
        found = heads[slots]
        frames = np.frombuffer(self._memory, np.uint8)[(slots * _SLOT + found["offset"])[:, None] + places]
        heads["status"][slots], self._at = 0, (first + len(slots)) % _SLOTS * _SLOT
        return found["seconds"].astype(np.int64) * 10**9 + found["nanoseconds"], found["interface"].copy(), frames

    def take_missed(self) -> int:
        """The frames that found the ring full, since the last call."""
        return int(struct.unpack("II", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 8))[1])
