"""Saves a controller's OpenFlow traffic as a pcap file.

The real connections are Unix sockets. Each is written as a TCP stream to port 6653, which Wireshark decodes.
"""

import os
import struct
import time
from collections.abc import Callable
from pathlib import Path

from os_ken.lib.packet.packet_utils import checksum
from os_ken.ofproto.ofproto_common import OFP_TCP_PORT

from testbed_controllers.runtime.openflow import Connection

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)  # raw IP
_RECORD = struct.Struct("<IIII")
_IP = struct.Struct("!BxH4xBBH4s4s")
_TCP = struct.Struct("!HHIIBBH4x")
_MOST_PAYLOAD = 60_000
_PUSH_AND_ACK = 0x18


class Capture:
    def __init__(self, path: Path, me: int) -> None:
        self._file = path.open("ab", buffering=0)
        if not self._file.tell():
            self._file.write(_FILE_HEADER)
        self._controller = bytes([127, 0, 0, me + 1]), OFP_TCP_PORT
        self._connections = 0

    def connection(self) -> Connection:
        return Connection(self.stream())

    def stream(self) -> Callable[[bytes, bool], None]:
        """Writes one more connection's data, given whether the controller sent it."""
        self._connections += 1
        # The port tells a restarted controller's streams from the earlier ones.
        switch = bytes([127, 1, *divmod(self._connections % 65536, 256)]), 40_000 + os.getpid() % 20_000
        sent = [1, 1]  # the sequence numbers from and to the switch

        def tap(data: bytes, outgoing: bool) -> None:
            (source, sport), (sink, dport) = (self._controller, switch) if outgoing else (switch, self._controller)
            for start in range(0, len(data), _MOST_PAYLOAD):
                payload = data[start : start + _MOST_PAYLOAD]
                tcp = _TCP.pack(sport, dport, sent[outgoing], sent[not outgoing], 5 << 4, _PUSH_AND_ACK, 65535)
                length = _IP.size + len(tcp) + len(payload)
                ip = _IP.pack(
                    0x45, length, 64, 6, checksum(_IP.pack(0x45, length, 64, 6, 0, source, sink)), source, sink
                )
                stamp = divmod(time.time_ns() // 1000, 10**6)
                self._file.write(_RECORD.pack(*stamp, length, length) + ip + tcp + payload)
                sent[outgoing] = (sent[outgoing] + len(payload)) % 2**32

        return tap
