"""The floor: a bare controller whose paths are packed beforehand. It has no os-ken app, no search and no peers.

Its setup time is what the switches and the machine cost, and no controller can be quicker.
"""

import contextlib
import gc
import select
import socket
from collections.abc import Iterator

from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from testbed_controllers.routing.graph import Graph, Wiring
from testbed_controllers.routing.operations import Flow, attempt_of
from testbed_controllers.runtime import entries, packets
from testbed_controllers.runtime.openflow import HEADER, read_packet_in, split, switch_in


def serve(server: socket.socket, wiring: Wiring, flows: list[Flow], lane: int, ready: socket.socket) -> None:
    """Installs each of `flows` when it is asked for, and refuses any other request. It ignores retries,
    and removes nothing.
    """
    graph = Graph(wiring)
    installs = {flow.id: _packed_path(graph, flow, lane) for flow in flows}
    switches: dict[int, socket.socket] = {}
    waiting: dict[int, int] = {}
    release: dict[int, tuple[socket.socket, bytes]] = {}
    gc.disable()
    for connection, message in _messages(server, _greeting(lane)):
        _, kind, _, xid = HEADER.unpack_from(message)
        if kind == ofp.OFPT_BARRIER_REPLY:
            waiting[xid] -= 1
            if not waiting[xid]:
                release[xid][0].sendall(release[xid][1])
        elif kind == ofp.OFPT_PACKET_IN:
            _, port, frame = read_packet_in(message)
            if not (payload := packets.read_payload(frame)) or attempt_of(payload.flow):
                continue
            if path := installs.get(payload.flow):
                for switch, install in path:
                    switches[switch].sendall(install)
                waiting[payload.flow] = len(path)
                release[payload.flow] = connection, entries.packet_out(frame, ofp.OFPP_TABLE)
            else:
                connection.sendall(entries.packet_out(packets.as_refusal(frame), port))
        elif kind == ofp.OFPT_FEATURES_REPLY:
            switches[switch_in(message)] = connection
            if len(switches) == wiring.switches:
                ready.send(b"!")


def _packed_path(graph: Graph, flow: Flow, lane: int) -> list[tuple[int, bytes]]:
    """Each switch, and what to send it."""
    barrier = entries.barrier(flow.id)
    return [(switch, entry + barrier) for switch, entry in entries.add_entries(graph, flow, 0, lane).items()]


def _greeting(lane: int) -> bytes:
    switch, packed = ofproto_protocol.ProtocolDesc(ofp.OFP_VERSION), b""
    setup = *entries.joining(switch, lane), entries.table_miss(switch, lane, 0)
    for message in (parser.OFPHello(switch), *setup, parser.OFPFeaturesRequest(switch)):
        message.serialize()
        packed += message.buf
    return packed


def _messages(server: socket.socket, greeting: bytes) -> Iterator[tuple[socket.socket, bytes]]:
    """Each message from any switch, with its connection."""
    poller = select.epoll()
    poller.register(server, select.EPOLLIN)
    connections: dict[int, socket.socket] = {}
    unread: dict[int, bytes] = {}
    while True:
        for descriptor, _ in poller.poll():
            if descriptor == server.fileno():
                connection = server.accept()[0]
                connections[connection.fileno()], unread[connection.fileno()] = connection, b""
                poller.register(connection, select.EPOLLIN)
                with contextlib.suppress(ConnectionError):  # a new bridge connects, hangs up, and connects again
                    connection.sendall(greeting)
                continue
            connection = connections[descriptor]
            try:
                data = connection.recv(65536)
            except ConnectionError:
                data = b""
            if not data:
                connection.close()
            messages, unread[descriptor] = split(unread[descriptor] + data)
            for message in messages:
                yield connection, message
