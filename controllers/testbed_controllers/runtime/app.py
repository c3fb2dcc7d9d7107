"""The os-ken app: it turns the switches' messages into events, and actions into messages."""

import logging
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar, cast

from os_ken.controller import handler, ofp_event
from os_ken.lib.packet import arp, ethernet, ipv4, packet
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from testbed_controllers.control import actions, events
from testbed_controllers.control.actions import Abandon, Deliver, Refuse
from testbed_controllers.control.events import ApiCall
from testbed_controllers.control.inspection import Inspector
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.graph import Graph, Host
from testbed_controllers.routing.operations import FIRST_HOST_PAIR, FlowRequest, local_flow_ids
from testbed_controllers.runtime import entries, packets
from testbed_controllers.runtime.connections import Connection, InlineApp
from testbed_controllers.runtime.journal import Tally

Answer = Deliver | Refuse | Abandon


class Ticket:
    """What the driver keeps with a request. Its times are by the machine's clock, which is never held."""

    __slots__ = ("answer", "decided", "heard", "search_began")

    def __init__(self, answer: Callable[[Answer], None]) -> None:
        self.answer = answer
        self.heard = self.search_began = self.decided = time.monotonic()


_RESERVED_BPS = 1_000_000
_MOST_HELD = 64


class HostTraffic:
    """Serves programs on the hosts, such as ping and iperf. Nothing is ever flooded, so loops cannot storm.

    ARP is answered from the list of hosts. IPv4 gets one flow for each pair of hosts, like any other request.
    """

    def __init__(
        self,
        me: int,
        hosts: Iterable[Host],
        inspector: Inspector,
        send: Callable[[int, bytes], None],
        handle: Callable[[ApiCall], None],
    ) -> None:
        self._hosts = {host.ip_text: host for host in hosts}
        self._flow, self._send, self._handle = inspector.flow, send, handle
        self._new_id = local_flow_ids(FIRST_HOST_PAIR, me, inspector.flow)
        self._flows: dict[tuple[int, int], int] = {}
        self._held: dict[tuple[int, int], list[bytes]] = {}

    def packet_in(self, host: Host, frame: bytes) -> None:
        parsed = packet.Packet(frame)
        if (query := parsed.get_protocol(arp.arp)) and query.opcode == arp.ARP_REQUEST:
            if (wanted := self._hosts.get(query.dst_ip, host)) is not host:
                self._answer_arp(host, query, wanted.mac_text)
        elif header := parsed.get_protocol(ipv4.ipv4):
            dst = self._hosts.get(header.dst, host)
            if header.src == host.ip_text and dst is not host:
                self._forward((host.switch, dst.switch), frame)

    def _answer_arp(self, host: Host, query: arp.arp, mac: str) -> None:
        answer = arp.arp_ip(arp.ARP_REPLY, mac, query.dst_ip, query.src_mac, query.src_ip)
        reply = ethernet.ethernet(query.src_mac, mac, 0x0806) / answer
        reply.serialize()
        self._send(host.switch, entries.packet_out(bytes(reply.data), host.port))

    def _forward(self, pair: tuple[int, int], frame: bytes) -> None:
        if pair in self._held:
            if len(self._held[pair]) < _MOST_HELD:
                self._held[pair].append(frame)
        elif pair in self._flows and self._flow(self._flows[pair]):
            self._send(pair[0], entries.packet_out(frame, ofp.OFPP_TABLE))  # it met a stale datapath cache
        elif (number := self._new_id()) is not None:
            self._held[pair], self._flows[pair] = [frame], number
            self._handle(ApiCall(FlowRequest(number, *pair, _RESERVED_BPS), Ticket(partial(self._release, pair))))

    def _release(self, pair: tuple[int, int], answer: Answer) -> None:
        for frame in self._held.pop(pair):
            if isinstance(answer, Deliver):
                self._send(pair[0], entries.packet_out(frame, ofp.OFPP_TABLE))


F = TypeVar("F", bound=Callable[..., None])


def on(event: type, *states: str) -> Callable[[F], F]:
    """os-ken's set_ev_cls, with types."""
    return cast(Callable[[F], F], handler.set_ev_cls(event, list(states or [handler.MAIN_DISPATCHER])))


class SwitchApp(InlineApp):
    """Switch i has datapath id i + 1. Any other may connect, and is left alone."""

    def __init__(
        self,
        me: int,
        config: ClusterConfig,
        lane: int,
        inspector: Inspector,
        handle: Callable[[events.Event], None],
        counts: Tally,
    ) -> None:
        super().__init__()
        self.switches: dict[int, Connection] = {}
        self.confirmed: set[int] = set()  # switches that report the role and mask we asked for
        self._me, self._hears_all, self._lane, self._graph = me, config.broadcast, lane, Graph(config.wiring)
        self._inspector, self._handle, self._counts = inspector, handle, counts
        self._host_traffic = HostTraffic(me, self._graph.hosts, inspector, self._send, handle)
        self._equal: set[int] = set()
        self._listening: set[int] = set()
        self._last_query: dict[int, int] = {}

    # Actions.

    def claim(self, claim: actions.Claim) -> None:
        for switch in self.switches.keys() & claim.switches:
            self._listening.add(switch)
            self._set_masks(switch, entries.table_miss(self.switches[switch], self._lane, cookie=claim.holder + 1))

    def release(self, release: actions.Release) -> None:
        if release.switch in self._listening:
            self._listening.remove(release.switch)
            self._set_masks(release.switch)

    def call_out(self, action: actions.CallOut) -> None:
        for connection in filter(None, map(self.switches.get, action.through)):
            connection.send_msg(entries.to_peers(connection, self._lane, packets.pack_call(action.call)))

    def install(self, install: actions.Install) -> None:
        adds = entries.add_entries(self._graph, install.flow, install.xid, self._lane)
        barrier = entries.barrier(install.xid)
        # All are packed before the first leaves, so that they reach a daemon back to back.
        messages = {switch: adds[switch] + barrier for switch in install.switches or adds}
        for switch, cookies in install.deletions.items():
            messages[switch] += b"".join([entries.delete_entry(cookie, self._lane) for cookie in cookies])
        for switch, message in messages.items():
            self._send(switch, message)

    def mend(self, mend: actions.Mend) -> None:
        messages = [entries.delete_entry(cookie, self._lane) for cookie in mend.cookies]
        messages += (entries.add_entries(self._graph, flow, 0, self._lane)[mend.switch] for flow in mend.flows)
        self._send(mend.switch, b"".join(messages))

    def unload(self, unload: actions.Unload) -> None:
        server = self._graph.host_on[self._graph.ends(unload.flow.path)[1]]
        self._send(server.switch, entries.unload_entry(unload.flow, server, self._lane))

    def barrier(self, barrier: actions.Barrier) -> None:
        for switch in barrier.switches:
            self._send(switch, entries.barrier(barrier.xid))

    def read_table(self, read: actions.ReadTable) -> None:
        def done(replies: list[bytes]) -> None:
            self._handle(events.TableRead(read.xid, [one for reply in replies for one in entries.cookies_in(reply)]))

        if connection := self.switches.get(read.switch):
            connection.dump_flows(self._lane, ofp.OFPP_ANY, done)

    def read_load(self, read: actions.ReadLoad) -> None:
        def done(replies: list[bytes]) -> None:
            self._handle(events.LoadRead(read.switch, [one for reply in replies for one in entries.served_in(reply)]))

        if connection := self.switches.get(read.switch):
            connection.dump_flows(self._lane, self._graph.host_on[read.switch].port, done)

    def _send(self, switch: int, message: bytes) -> None:
        if connection := self.switches.get(switch):
            connection.send(message)

    def _answer(self, host: Host, frame: bytes, answer: Answer) -> None:
        out = (frame, ofp.OFPP_TABLE) if isinstance(answer, actions.Deliver) else (packets.as_refusal(frame), host.port)
        self._send(host.switch, entries.packet_out(*out))

    def _packet_in_mask(self, switch: int) -> list[int]:
        """For [master or equal, slave]. Peers' calls come with the reason ACTION."""
        misses = self._hears_all or switch in self._listening
        return [misses << ofp.OFPR_NO_MATCH | 1 << ofp.OFPR_ACTION, 0]

    def _set_masks(self, switch: int, *then: Any) -> None:
        connection = self.switches[switch]
        self.confirmed.discard(switch)
        masks = parser.OFPSetAsync(connection, self._packet_in_mask(switch), [1 << ofp.OFPPR_MODIFY, 0], [0, 0])
        for message in (masks, *then, parser.OFPGetAsyncRequest(connection)):
            connection.send_msg(message)
        self._last_query[switch] = connection.xid

    # Events.

    def _report_port(self, switch: int, port: Any) -> None:
        down = port.state & ofp.OFPPS_LINK_DOWN or port.config & ofp.OFPPC_PORT_DOWN
        self._handle(events.PortStatus(switch, port.port_no, not down))

    def _packet_in(self, switch: int, cookie: int, port: int, frame: bytes) -> None:
        if (host := self._graph.host_at.get((switch, port))) is None:
            if port == ofp.OFPP_CONTROLLER and (call := packets.read_call(frame)) and call.sender != self._me:
                self._handle(call)
        elif (payload := packets.read_payload(frame)) and payload.kind == packets.Kind.REQUEST:
            self._counts["packet_ins"] += 1
            request = FlowRequest(payload.flow, switch, payload.dst, payload.bps, payload.lifetime_s)
            self._handle(events.PacketIn(request, cookie - 1, Ticket(partial(self._answer, host, frame))))
        elif not self._inspector.serves_as(cookie - 1):
            return
        elif payload:  # a later packet, which met a stale datapath cache
            self._send(switch, entries.packet_out(frame, ofp.OFPP_TABLE))
        else:
            self._host_traffic.packet_in(host, frame)

    @on(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER)
    def _state_changed(self, event: Any) -> None:
        connection, dead = event.datapath, event.state == handler.DEAD_DISPATCHER
        switch = (connection.id or 0) - 1
        if not 0 <= switch < self._graph.switches or (dead and self.switches.get(switch) is not connection):
            return
        for known in (self.confirmed, self._equal, self._listening):
            known.discard(switch)  # masks and roles belong to one connection
        if self.switches.pop(switch, None):
            logging.warning("s%d has disconnected", switch + 1)
            self._handle(events.SwitchLost(switch))
        if dead:
            return
        self.switches[switch] = connection
        connection.on_barrier = lambda xid: self._handle(events.BarrierReply(xid, switch))
        connection.on_packet_in = partial(self._packet_in, switch)
        for message in (
            parser.OFPRoleRequest(connection, ofp.OFPCR_ROLE_EQUAL, 0),
            *entries.joining(connection, self._lane),
        ):
            connection.send_msg(message)
        self._set_masks(switch)
        for port in connection.ports.values():
            self._report_port(switch, port)
        self._handle(events.SwitchConnected(switch))

    @on(ofp_event.EventOFPRoleReply)
    def _role_reported(self, event: Any) -> None:
        if event.msg.role == ofp.OFPCR_ROLE_EQUAL:
            self._equal.add(event.msg.datapath.id - 1)

    @on(ofp_event.EventOFPGetAsyncReply)
    def _mask_reported(self, event: Any) -> None:
        reply, switch = event.msg, event.msg.datapath.id - 1
        if reply.xid != self._last_query[switch]:
            return
        if switch in self._equal and reply.packet_in_mask == self._packet_in_mask(switch):
            self.confirmed.add(switch)
        self._handle(events.ClaimConfirmed(switch))

    @on(ofp_event.EventOFPPortStatus)
    def _port_status(self, event: Any) -> None:
        if event.msg.reason != ofp.OFPPR_DELETE:
            self._report_port(event.msg.datapath.id - 1, event.msg.desc)

    @on(ofp_event.EventOFPErrorMsg)
    def _error(self, event: Any) -> None:
        message = event.msg
        error = ofp.ofp_error_code_to_str(message.type, message.code)
        logging.warning("s%d answered %s", message.datapath.id, error)
        self._handle(events.SwitchError(message.xid, message.datapath.id - 1, error))
