"""Serves hosts' ordinary traffic, such as ping and iperf. Nothing is ever flooded, so loops cannot storm."""

from collections.abc import Callable
from functools import partial

from os_ken.lib.packet import arp, ethernet, ipv4, packet
from os_ken.ofproto.ofproto_v1_3 import OFPP_TABLE

from testbed_controllers.control.actions import Deliver
from testbed_controllers.control.events import ApiCall
from testbed_controllers.control.inspection import Inspector
from testbed_controllers.routing.graph import HOST_PORT
from testbed_controllers.routing.operations import FIRST_ORDINARY, FlowRequest, local_flow_ids
from testbed_controllers.runtime import entries
from testbed_controllers.runtime.packets import host_mac, host_with
from testbed_controllers.runtime.tickets import Answer, Ticket

_RESERVED_BPS = 1_000_000
_MOST_HELD = 64


class OrdinaryTraffic:
    """ARP is answered from the address plan. IPv4 gets one flow for each pair of hosts, like any other request."""

    def __init__(
        self,
        me: int,
        hosts: int,
        inspector: Inspector,
        send: Callable[[int, bytes], None],
        handle: Callable[[ApiCall], None],
    ) -> None:
        self._hosts, self._flow, self._send, self._handle = hosts, inspector.flow, send, handle
        self._new_id = local_flow_ids(FIRST_ORDINARY, me, inspector.flow)
        self._flows: dict[tuple[int, int], int] = {}
        self._held: dict[tuple[int, int], list[bytes]] = {}

    def packet_in(self, switch: int, frame: bytes) -> None:
        parsed, hosts = packet.Packet(frame), self._hosts
        if (query := parsed.get_protocol(arp.arp)) and query.opcode == arp.ARP_REQUEST:
            if (host := host_with(query.dst_ip, hosts)) not in (None, switch):
                self._answer_arp(switch, query, host_mac(host or 0))
        elif (header := parsed.get_protocol(ipv4.ipv4)) and host_with(header.src, hosts) == switch:
            dst = host_with(header.dst, hosts)
            if dst is not None and dst != switch:
                self._forward((switch, dst), frame)

    def _answer_arp(self, switch: int, query: arp.arp, mac: str) -> None:
        answer = arp.arp_ip(arp.ARP_REPLY, mac, query.dst_ip, query.src_mac, query.src_ip)
        reply = ethernet.ethernet(query.src_mac, mac, 0x0806) / answer
        reply.serialize()
        self._send(switch, entries.packet_out(bytes(reply.data), HOST_PORT))

    def _forward(self, pair: tuple[int, int], frame: bytes) -> None:
        if pair in self._held:
            if len(self._held[pair]) < _MOST_HELD:
                self._held[pair].append(frame)
        elif pair in self._flows and self._flow(self._flows[pair]):
            self._send(pair[0], entries.packet_out(frame, OFPP_TABLE))  # it met a stale datapath cache
        elif (number := self._new_id()) is not None:
            self._held[pair], self._flows[pair] = [frame], number
            self._handle(ApiCall(FlowRequest(number, *pair, _RESERVED_BPS), Ticket(partial(self._release, pair))))

    def _release(self, pair: tuple[int, int], answer: Answer) -> None:
        for frame in self._held.pop(pair):
            if isinstance(answer, Deliver):
                self._send(pair[0], entries.packet_out(frame, OFPP_TABLE))
