"""os-ken's switch connections on one event loop, and their capture.

Stock os-ken gives each connection two threads and passes every event through a queue to a third.
Here the same Datapath, handshake and app classes run in the thread that read the socket.
"""

import asyncio
import os
import struct
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from os_ken.base import app_manager
from os_ken.controller import ofp_event
from os_ken.controller.controller import Datapath
from os_ken.controller.handler import DEAD_DISPATCHER, HANDSHAKE_DISPATCHER
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.ofproto import ofproto_parser, ofproto_protocol, ofproto_v1_3
from os_ken.ofproto.ofproto_common import OFP_TCP_PORT

from testbed_controllers.runtime.openflow import HEADER, read_packet_in, split
from testbed_controllers.runtime.packets import TCP, ip_packet

# One for all connections. asyncio would otherwise allocate 256 kB for each read.
_INBOX = memoryview(bytearray(65536))


class InlineApp(app_manager.OSKenApp):  # type: ignore[misc]
    """An os-ken app whose handlers run at once, not from a queue."""

    OFP_VERSIONS = (ofproto_v1_3.OFP_VERSION,)

    def _send_event(self, ev: Any, state: str) -> None:
        for handler in self.get_handlers(ev, state):
            handler(ev)


class Connection(Datapath, asyncio.BufferedProtocol):  # type: ignore[misc]
    """One switch's connection. `tap` is shown all that passes, and whether it is outgoing."""

    def __init__(self, tap: Callable[[bytes, bool], None] | None = None) -> None:
        # Not Datapath's own initialiser: it sets TCP options and builds the threads' queues.
        ofproto_protocol.ProtocolDesc.__init__(self)
        self.ofp_brick = app_manager.lookup_service_brick(ofp_event.NAME)
        self.address = "unix"
        self.id: int | None = None
        self.state: str | None = None
        self.xid = 0
        self.unreplied_echo_requests: list[int] = []
        # A request waits for these two, so they skip os-ken's parser and events.
        self.on_barrier: Callable[[int], None] = lambda xid: None
        self.on_packet_in: Callable[[int, int, bytes], None] = lambda cookie, port, frame: None
        self._tap = tap
        self._buffer = b""
        self._dumps: dict[int, tuple[list[bytes], Callable[[list[bytes]], None]]] = {}

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.set_state(HANDSHAKE_DISPATCHER)
        self.send_msg(self.ofproto_parser.OFPHello(self))

    def connection_lost(self, exc: Exception | None) -> None:
        self.set_state(DEAD_DISPATCHER)

    def get_buffer(self, sizehint: int) -> memoryview:
        return _INBOX

    def buffer_updated(self, nbytes: int) -> None:
        data = _INBOX[:nbytes].tobytes()
        if self._tap:
            self._tap(data, False)
        messages, self._buffer = split(self._buffer + data)
        for message in messages:
            version, kind, length, xid = HEADER.unpack_from(message)
            if kind == ofproto_v1_3.OFPT_BARRIER_REPLY:
                self.on_barrier(xid)
            elif kind == ofproto_v1_3.OFPT_PACKET_IN:
                self.on_packet_in(*read_packet_in(message))
            elif kind == ofproto_v1_3.OFPT_MULTIPART_REPLY and xid in self._dumps:
                self._read_dump(xid, message)
            else:
                self._dispatch(ofproto_parser.msg(self, version, kind, length, xid, message))

    def send(self, buf: bytes, close_socket: bool = False) -> bool:
        if self._transport.is_closing():
            return False
        self._transport.write(buf)
        if self._tap:
            self._tap(bytes(buf), True)
        if close_socket:
            self._transport.close()
        return True

    def dump_flows(self, table: int, out_port: int, done: Callable[[list[bytes]], None]) -> None:
        """`done` gets the replies that list one table's entries, unless the connection is lost first."""
        self.send_msg(self.ofproto_parser.OFPFlowStatsRequest(self, table_id=table, out_port=out_port))
        self._dumps[self.xid] = [], done

    def _read_dump(self, xid: int, reply: bytes) -> None:
        replies, done = self._dumps[xid]
        replies.append(reply)
        _, flags = struct.unpack_from(ofproto_v1_3.OFP_MULTIPART_REPLY_PACK_STR, reply, HEADER.size)
        if not flags & ofproto_v1_3.OFPMPF_REPLY_MORE:
            del self._dumps[xid]
            done(replies)

    def _dispatch(self, message: Any) -> None:
        if message is None:  # os-ken has logged why it could not be parsed
            return
        event, state = ofp_event.ofp_msg_to_ev(message), self.state
        self.ofp_brick.send_event_to_observers(event, state)
        for handler in self.ofp_brick.get_handlers(event, state):
            handler(event)


async def serve_switches(app: InlineApp, path: Path, connection: Callable[[], Connection]) -> None:
    """Register the app with os-ken, and accept switches on a Unix socket."""
    ofproto_protocol.set_app_supported_versions(app.OFP_VERSIONS)
    app_manager.register_app(OFPHandler())
    app_manager.register_app(app)
    for event_class, handlers in app.event_handlers.items():
        for handler in handlers:
            app.observe_event(event_class, handler.callers[event_class].dispatchers)
    await asyncio.get_running_loop().create_unix_server(connection, path, backlog=4096)


_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)  # raw IP
_RECORD = struct.Struct("<IIII")
_TCP = struct.Struct("!HHIIBBH4x")
_MOST_PAYLOAD = 60_000
_PUSH_AND_ACK = 0x18


class Capture:
    """Saves a controller's OpenFlow traffic as a pcap file.

    The real connections are Unix sockets. Each is written as a TCP stream to port 6653, which Wireshark decodes.
    """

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
                packet = ip_packet(TCP, source, sink, tcp + payload)
                stamp = divmod(time.time_ns() // 1000, 10**6)
                self._file.write(_RECORD.pack(*stamp, len(packet), len(packet)) + packet)
                sent[outgoing] = (sent[outgoing] + len(payload)) % 2**32

        return tap
