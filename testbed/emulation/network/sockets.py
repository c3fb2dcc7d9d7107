"""Raw sockets on the hosts and on the links. The kernel stamps each frame, so reading can wait."""

import mmap
import select
import socket
import struct
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.emulation.network import filters
from testbed.emulation.sandbox.namespaces import EVERY_PROTOCOL, Namespace
from testbed_controllers.routing.graph import Host

_SO_TIMESTAMPNS, _SOL_PACKET, _PACKET_AUXDATA = 35, 263, 8
_TIMESPEC = struct.Struct("ll")
_AUXDATA = struct.Struct("I12xHH")  # packet(7): the status, and a VLAN tag's control information and type
_TAGGED = 1 << 4
_NOTES_LENGTH = socket.CMSG_SPACE(_TIMESPEC.size) + socket.CMSG_SPACE(_AUXDATA.size)


class Arrival(NamedTuple):
    host: int
    at: float  # by the monotonic clock
    frame: bytes
    is_for_it: bool  # by its MAC address, and with no VLAN tag


def wall_clock_lead_ns() -> int:
    """The kernel stamps by the wall clock. Of a few readings, the quickest was not interrupted."""
    readings = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(3)]
    before, wall, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return wall - (before + after) // 2


def stamp_arrivals(raw: socket.socket) -> socket.socket:
    raw.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    raw.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
    raw.setblocking(False)
    return raw


def receive(raw: socket.socket, lead_ns: int) -> Iterator[tuple[float, bytes, bool]]:
    """Each frame that waits: when it arrived by the monotonic clock, and whether the kernel takes it for its own."""
    while True:
        try:
            frame, (stamp, auxdata), _, address = raw.recvmsg(2048, _NOTES_LENGTH)
        except BlockingIOError:
            return
        seconds, nanoseconds = _TIMESPEC.unpack(stamp[2])
        status, control, tag_type = _AUXDATA.unpack(auxdata[2])
        if status & _TAGGED:  # the kernel takes the outermost tag out of a frame that it receives
            frame = frame[:12] + struct.pack("!HH", tag_type, control) + frame[12:]
        yield (seconds * 10**9 + nanoseconds - lead_ns) / 1e9, frame, address[2] != socket.PACKET_OTHERHOST


class HostSockets:
    """Like a request, they name a host by its switch."""

    def __init__(self, sockets: Sequence[socket.socket], host_on: Mapping[int, Host]) -> None:
        self.sockets, self.host_on = sockets, host_on
        self._hosts = {raw.fileno(): host for host, raw in enumerate(sockets)}
        self._poller = select.epoll()
        for raw in sockets:
            self._poller.register(stamp_arrivals(raw), select.EPOLLIN)

    def fileno(self) -> int:
        """Readable while any host has a packet waiting."""
        return self._poller.fileno()

    def send(self, host: int, frame: bytes) -> float:
        """Returns the moment just before the packet left."""
        at = time.monotonic()
        self.sockets[host].send(frame)
        return at

    def arrivals(self) -> Iterator[Arrival]:
        lead_ns = wall_clock_lead_ns()
        for descriptor, _ in self._poller.poll(0):
            host = self._hosts[descriptor]
            yield from (Arrival(host, *received) for received in receive(self.sockets[host], lead_ns))


_RX_RING, _STATISTICS, _VERSION, _V2 = 5, 6, 10, 1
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
_FILLED = 1


class Sighting(NamedTuple):
    wall_ns: int
    interface: str
    outgoing: bool
    frame: bytes


class Ring:
    """Every frame on every interface of one namespace.

    The kernel writes into a mapped ring (packet(7), TPACKET_V2), so a frame wakes nobody and no socket limit applies.
    """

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
