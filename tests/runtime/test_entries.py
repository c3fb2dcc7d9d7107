"""The directly packed messages are the ones that os-ken would build."""

import struct

import pytest
from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from testbed.topology.model import host_for
from testbed_controllers.control.installer import cookie_of
from testbed_controllers.routing.graph import Graph, Wiring, pack_path
from testbed_controllers.routing.operations import FIRST_HOST_PAIR, Flow, flow_id
from testbed_controllers.runtime import entries, openflow
from testbed_controllers.runtime.packets import udp_ports

SWITCH = ofproto_protocol.ProtocolDesc(ofp.OFP_VERSION)
GRAPH = Graph(Wiring(256, ((0, 255, 10),), ((255, 10),), (host_for(0), host_for(255))))
FLOW = Flow(0x01020304, 1, pack_path([0]), 2, 77)
ANYWHERE = {"out_port": ofp.OFPP_ANY, "out_group": ofp.OFPG_ANY}


def packed(message, xid=0):
    message.set_xid(xid)
    message.serialize()
    return bytes(message.buf)


def output(port):
    return [parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER)]


def expected_add(flow, priority, **match):
    instructions = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, output(2))]
    match = parser.OFPMatch(eth_type=0x800, **match)
    fields = {"cookie": cookie_of(flow), "priority": priority, "match": match, "instructions": instructions}
    return packed(parser.OFPFlowMod(SWITCH, **fields, **ANYWHERE), 9)


def test_add_for_a_request():
    sport, dport = udp_ports(FLOW.id)
    expected = expected_add(FLOW, 100, ip_proto=17, udp_src=sport, udp_dst=dport)
    assert entries.add_entries(GRAPH, FLOW, 9, 0)[0] == expected


def test_add_for_a_pair_of_hosts():
    flow = Flow(flow_id(FIRST_HOST_PAIR), 1, pack_path([0]), 0, 1)
    assert entries.add_entries(GRAPH, flow, 9, 0)[0] == expected_add(flow, 99, ipv4_src="10.0.0.1", ipv4_dst="10.0.1.0")


def test_delete():
    message = parser.OFPFlowMod(SWITCH, 77, 2**64 - 1, command=ofp.OFPFC_DELETE, priority=0, **ANYWHERE)
    assert entries.delete_entry(77) == packed(message)


def test_barrier_and_packet_out():
    assert entries.barrier(5) == packed(parser.OFPBarrierRequest(SWITCH), 5)
    message = parser.OFPPacketOut(SWITCH, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, output(3), b"frame")
    assert entries.packet_out(b"frame", 3) == packed(message)


@pytest.mark.parametrize("before", [{}, {"tunnel_id": 1}])
@pytest.mark.parametrize("after", [{}, {"metadata": 5}, {"metadata": 5, "ip_proto": 17}])
def test_a_packet_in_is_read_as_os_ken_reads_it(before, after):
    match = bytearray()
    parser.OFPMatch(_ordered_fields=[*before.items(), ("in_port", 7), *after.items()]).serialize(match, 0)
    body = struct.pack(ofp.OFP_PACKET_IN_PACK_STR, ofp.OFP_NO_BUFFER, 5, 0, 0, 2**63 + 3) + match + b"\0\0frame"
    header = ofp.OFP_VERSION, ofp.OFPT_PACKET_IN, 8 + len(body), 0
    message = struct.pack(ofp.OFP_HEADER_PACK_STR, *header) + body
    theirs = parser.OFPPacketIn.parser(SWITCH, *header, message)
    assert (
        openflow.read_packet_in(message)
        == (theirs.cookie, theirs.match["in_port"], theirs.data)
        == (2**63 + 3, 7, b"frame")
    )


def test_a_stream_gives_the_same_messages_wherever_it_is_cut():
    too_short = bytes([4, 2, 0, 3, 0, 0, 0, 9])  # it must not stall the stream
    sent = [packed(parser.OFPEchoRequest(SWITCH, bytes(300))), too_short, packed(parser.OFPBarrierRequest(SWITCH))]
    stream = b"".join(sent)
    for cut in range(len(stream) + 1):
        first, rest = openflow.split(stream[:cut])
        assert openflow.split(rest + stream[cut:]) == (sent[len(first) :], b"")
        assert first == sent[: len(first)]
