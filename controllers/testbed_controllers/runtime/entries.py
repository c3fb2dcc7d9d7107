"""The OpenFlow 1.3 messages of our own controllers. Those of the request path and the audit are packed and read
directly, and a test holds their bytes equal to os-ken's.

Clusters that share the switches each have a lane. Its number is the DSCP of the cluster's packets, the table that holds
its entries, and the controller id to which Open vSwitch sends that table's misses. A cluster that has the switches to
itself is in lane 0, which is plain OpenFlow 1.3.
"""

import struct
from collections.abc import Iterator
from functools import cache
from typing import Any

from os_ken.ofproto import nicira_ext, ofproto_common
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from testbed_controllers.control.events import Load
from testbed_controllers.control.installer import cookie_of
from testbed_controllers.routing.graph import Graph, Host
from testbed_controllers.routing.operations import FIRST_HOST_PAIR, Flow, request_of
from testbed_controllers.runtime.openflow import V13, pack
from testbed_controllers.runtime.packets import IPV4, UDP, udp_ports

FLOW_PRIORITY = 100

_FLOW_MOD = struct.Struct("!QQBBHHHIIIH2x")
_MATCH_ALL = struct.pack("!HH4x", ofp.OFPMT_OXM, 4)
_MATCH_PORTS = struct.Struct("!HH IH IB IH IH 5x")
_MATCH_HOSTS = struct.Struct("!HH IH I4s I4s 6x")
_APPLY = struct.Struct("!HH4x")
_OUTPUT = struct.Struct("!HHIH6x")
_SET_MAC = struct.Struct("!HHI6s2x")
_SET_ADDRESS = struct.Struct("!HHI4s4x")
_FORGET_IN_PORT = struct.pack("!HHIH6x", ofp.OFPAT_SET_FIELD, 16, 2, 0)  # Open vSwitch's NXM_OF_IN_PORT, to 0
_WRITE_METADATA = struct.Struct("!HH4xQQ")
_PACKET_OUT = struct.Struct("!IIH6x")
_FLOW_STATS = struct.Struct("!H22xQ")


def add_entries(graph: Graph, flow: Flow, xid: int, table: int) -> dict[int, bytes]:
    """The flow's entry for each switch on its path, in order."""
    if request_of(flow.id) < FIRST_HOST_PAIR:
        sport, dport = udp_ports(flow.id)
        fields = ofp.OXM_OF_IP_PROTO, UDP, ofp.OXM_OF_UDP_SRC, sport, ofp.OXM_OF_UDP_DST, dport
        match = _MATCH_PORTS.pack(ofp.OFPMT_OXM, _MATCH_PORTS.size - 5, ofp.OXM_OF_ETH_TYPE, IPV4, *fields)
        priority = FLOW_PRIORITY
    else:
        src, dst = (graph.host_on[switch].ip for switch in graph.ends(flow.path))
        hosts = ofp.OXM_OF_IPV4_SRC, src, ofp.OXM_OF_IPV4_DST, dst
        match = _MATCH_HOSTS.pack(ofp.OFPMT_OXM, _MATCH_HOSTS.size - 6, ofp.OXM_OF_ETH_TYPE, IPV4, *hosts)
        priority = FLOW_PRIORITY - 1
    add = _flow_mod(ofp.OFPFC_ADD, table, cookie_of(flow), 0, priority) + match
    head = pack(V13, ofp.OFPT_FLOW_MOD, xid, add + _forward(0)).removesuffix(_forward(0))  # only the port differs
    by_switch = {switch: head + _forward(port) for switch, port in graph.hops(flow.path)}
    if graph.server_of(flow.path) is not None:
        server = graph.host_on[graph.ends(flow.path)[1]]
        by_switch[server.switch] = pack(V13, ofp.OFPT_FLOW_MOD, xid, add + _to_server(server, flow.bps))
    return by_switch


def delete_entry(cookie: int, table: int = 0) -> bytes:
    return pack(V13, ofp.OFPT_FLOW_MOD, 0, _flow_mod(ofp.OFPFC_DELETE, table, cookie, 2**64 - 1, 0) + _MATCH_ALL)


def unload_entry(flow: Flow, server: Host, table: int) -> bytes:
    change = _flow_mod(ofp.OFPFC_MODIFY, table, cookie_of(flow), 2**64 - 1, 0)
    return pack(V13, ofp.OFPT_FLOW_MOD, 0, change + _MATCH_ALL + _to_server(server, 0))


def barrier(xid: int) -> bytes:
    return pack(V13, ofp.OFPT_BARRIER_REQUEST, xid)


def packet_out(frame: bytes, port: int) -> bytes:
    head = _PACKET_OUT.pack(ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, _OUTPUT.size)
    return pack(V13, ofp.OFPT_PACKET_OUT, 0, head + _output(port) + frame)


def cookies_in(flow_stats_reply: bytes) -> Iterator[int]:
    return (cookie for cookie, _ in _entries_in(flow_stats_reply))


def served_in(flow_stats_reply: bytes) -> Iterator[Load]:
    """Of each entry that leads to a server."""
    for cookie, end in _entries_in(flow_stats_reply):
        kind, length, bps, _ = _WRITE_METADATA.unpack_from(flow_stats_reply, end - _WRITE_METADATA.size)
        if (kind, length) == (ofp.OFPIT_WRITE_METADATA, _WRITE_METADATA.size):
            yield Load(cookie, bps)


def _entries_in(flow_stats_reply: bytes) -> Iterator[tuple[int, int]]:
    """Each one's cookie, and where it ends."""
    at = ofp.OFP_MULTIPART_REPLY_SIZE
    while at < len(flow_stats_reply):
        length, cookie = _FLOW_STATS.unpack_from(flow_stats_reply, at)
        yield cookie, (at := at + length)


def _to_server(server: Host, bps: int) -> bytes:
    """Puts the server's addresses in place of the virtual ones. The metadata tells a poll of the flow's bandwidth."""
    actions = (
        _SET_MAC.pack(ofp.OFPAT_SET_FIELD, _SET_MAC.size, ofp.OXM_OF_ETH_DST, server.mac)
        + _SET_ADDRESS.pack(ofp.OFPAT_SET_FIELD, _SET_ADDRESS.size, ofp.OXM_OF_IPV4_DST, server.ip)
        # The server may be the host that asked, and a packet never leaves by the port that it came in at.
        + _FORGET_IN_PORT
        + _output(server.port)
    )
    return _apply(actions) + _WRITE_METADATA.pack(ofp.OFPIT_WRITE_METADATA, _WRITE_METADATA.size, bps, 2**64 - 1)


@cache
def _forward(port: int) -> bytes:
    return _apply(_output(port))


def _apply(actions: bytes) -> bytes:
    return _APPLY.pack(ofp.OFPIT_APPLY_ACTIONS, _APPLY.size + len(actions)) + actions


def _flow_mod(command: int, table: int, cookie: int, mask: int, priority: int) -> bytes:
    unset = ofp.OFP_NO_BUFFER, ofp.OFPP_ANY, ofp.OFPG_ANY
    return _FLOW_MOD.pack(cookie, mask, table, command, 0, 0, priority, *unset, 0)


def _output(port: int) -> bytes:
    return _OUTPUT.pack(ofp.OFPAT_OUTPUT, _OUTPUT.size, port, ofp.OFPCML_NO_BUFFER)


def joining(switch: Any, lane: int) -> list[Any]:
    """The messages that make a connection hear its own lane's misses, and steer the lane's packets to its table."""
    if not lane:
        return []
    identity = struct.pack("!6xH", lane)
    match, steer = parser.OFPMatch(eth_type=IPV4, ip_dscp=lane), [parser.OFPInstructionGotoTable(lane)]
    return [
        parser.OFPExperimenter(switch, ofproto_common.NX_EXPERIMENTER_ID, nicira_ext.NXT_SET_CONTROLLER_ID, identity),
        parser.OFPFlowMod(switch, match=match, instructions=steer),
    ]


def table_miss(switch: Any, lane: int, cookie: int) -> Any:
    miss = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [_to_controllers(lane, ofp.OFPR_NO_MATCH)])]
    return parser.OFPFlowMod(switch, cookie=cookie, table_id=lane, priority=0, instructions=miss)


def to_peers(switch: Any, lane: int, frame: bytes) -> Any:
    """Has the switch hand a frame to all the lane's controllers."""
    actions = [_to_controllers(lane, ofp.OFPR_ACTION)]
    return parser.OFPPacketOut(switch, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, frame)


def _to_controllers(lane: int, reason: int) -> Any:
    if lane:
        return parser.NXActionController(ofp.OFPCML_NO_BUFFER, lane, reason)
    return parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
