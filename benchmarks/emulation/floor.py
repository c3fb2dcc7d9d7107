"""The floor: testbed's fabric under one bare controller, with no os-ken, no search and no peers."""

import asyncio
import contextlib
import gc
import select
import socket
import struct
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from controllers.routing.operations import Admit, Flow, flow_id
from controllers.routing.state import NetworkState
from controllers.runtime import entries, packets
from testbed.emulation.hosts import HostSockets
from testbed.emulation.inside import Sandbox
from testbed.emulation.network import Network
from testbed.emulation.processes import Processes
from testbed.plan.plan import Plan

_HEADER = struct.Struct("!BBHI")
Script = dict[int, list[tuple[int, bytes]]]  # for each flow: each switch, and what to send it


@asynccontextmanager
async def deployed(sandbox: Sandbox, plan: Plan) -> AsyncIterator[Callable[[], HostSockets]]:
    processes = Processes(sandbox.logs)
    ours, theirs = socket.socketpair()
    with socket.socket(socket.AF_UNIX) as server:
        server.bind(address := str(sandbox.folder / "floor.openflow"))
        server.listen(4096)
        processes.fork("floor", f"{__name__}:serve", server, _script(plan), len(plan.topology.switches), theirs)
    network = Network(plan, sandbox.folder, processes)
    network.wire([f"unix:{address}"])
    await network.wait_for_links()
    network.start()
    while not select.select([ours], [], [], 0)[0]:
        await asyncio.sleep(0.02)
    processes.check()
    yield network.host_sockets


def _script(plan: Plan) -> Script:
    """The oracle's paths, found and packed beforehand."""
    state, script, requests = NetworkState.at_start(plan.cluster), {}, plan.requests
    for request in range(requests.warmup):
        ends = int(requests.src[request]), int(requests.dst[request])
        flow = Flow(flow_id(request), 1, state.cheapest(*ends, 1) or b"", 0, request)
        state.apply(Admit(flow))
        hops, barrier = state.graph.hops(flow.path), entries.barrier(flow.id)
        script[flow.id] = [(switch, entries.add_entry(flow, ends, port, 0) + barrier) for switch, port in hops]
    return script


def _greeting() -> bytes:
    switch, packed = ofproto_protocol.ProtocolDesc(ofp.OFP_VERSION), b""
    output = parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
    miss = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [output])]
    messages = parser.OFPHello(switch), parser.OFPFlowMod(switch, priority=0, instructions=miss)
    for message in (*messages, parser.OFPFeaturesRequest(switch)):
        message.serialize()
        packed += message.buf
    return packed


def serve(server: socket.socket, script: Script, count: int, ready: socket.socket) -> None:
    poller, greeting = select.epoll(), _greeting()
    poller.register(server, select.EPOLLIN)
    connections: dict[int, socket.socket] = {}
    switches: dict[int, socket.socket] = {}
    waiting: dict[int, int] = {}
    release: dict[int, tuple[socket.socket, bytes]] = {}
    gc.disable()
    while True:
        for descriptor, _ in poller.poll():
            if descriptor == server.fileno():
                connection = server.accept()[0]
                connections[connection.fileno()] = connection
                poller.register(connection, select.EPOLLIN)
                with contextlib.suppress(ConnectionError):  # a new bridge connects, hangs up, and connects again
                    connection.sendall(greeting)
                continue
            connection = connections[descriptor]
            try:
                data = connection.recv(65536)  # one request at a time, so messages come whole
            except ConnectionError:
                data = b""
            if not data:
                connection.close()
            while data:
                _, kind, length, xid = _HEADER.unpack_from(data)
                message, data = data[:length], data[length:]
                if kind == ofp.OFPT_BARRIER_REPLY:
                    waiting[xid] -= 1
                    if not waiting[xid]:
                        release[xid][0].sendall(release[xid][1])
                elif kind == ofp.OFPT_PACKET_IN:
                    frame = message[-packets.HEADERS_LENGTH - packets.PAYLOAD_LENGTH :]
                    if payload := packets.read_payload(frame):
                        for switch, install in script[payload.flow]:
                            switches[switch].sendall(install)
                        waiting[payload.flow] = len(script[payload.flow])
                        release[payload.flow] = connection, entries.packet_out(frame, ofp.OFPP_TABLE)
                elif kind == ofp.OFPT_FEATURES_REPLY:
                    switches[int.from_bytes(message[8:16]) - 1] = connection
                    if len(switches) == count:
                        ready.send(b"!")
