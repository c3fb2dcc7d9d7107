"""Long-lived raw sockets on every host. The kernel stamps each arrival, so reading can wait."""

import select
import socket
import struct
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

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
    def __init__(self, sockets: Sequence[socket.socket]) -> None:
        self.sockets = sockets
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
