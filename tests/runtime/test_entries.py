"""The directly packed messages are the ones that os-ken would build."""

from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from controllers.routing.operations import Flow
from controllers.runtime import entries

SWITCH = ofproto_protocol.ProtocolDesc(ofp.OFP_VERSION)
FLOW = Flow(0x01020304, 1, b"", 2, 77)
COMMON = {
    "cookie": entries.cookie_of(FLOW),
    "priority": entries.FLOW_PRIORITY,
    "match": parser.OFPMatch(eth_type=0x800, ip_proto=17, udp_src=0x0102, udp_dst=0x0304),
    "out_port": ofp.OFPP_ANY,
    "out_group": ofp.OFPG_ANY,
}


def packed(message, xid=0):
    message.set_xid(xid)
    message.serialize()
    return bytes(message.buf)


def output(port):
    return [parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER)]


def test_add():
    instructions = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, output(4))]
    assert entries.add_entry(FLOW, 4, 9) == packed(parser.OFPFlowMod(SWITCH, instructions=instructions, **COMMON), 9)


def test_delete():
    message = parser.OFPFlowMod(SWITCH, command=ofp.OFPFC_DELETE_STRICT, cookie_mask=2**64 - 1, **COMMON)
    assert entries.delete_entry(FLOW) == packed(message)


def test_barrier_and_packet_out():
    assert entries.barrier(5) == packed(parser.OFPBarrierRequest(SWITCH), 5)
    message = parser.OFPPacketOut(SWITCH, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, output(3), b"frame")
    assert entries.packet_out(b"frame", 3) == packed(message)
