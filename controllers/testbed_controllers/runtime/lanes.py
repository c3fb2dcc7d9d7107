"""Lets several clusters share the same switches without seeing each other.

Each cluster has a lane. The lane's number is the DSCP of its packets, the table that holds its entries, and the
controller id to which Open vSwitch sends that table's misses. A cluster that has the switches to itself is in lane 0,
which is plain OpenFlow 1.3.
"""

import struct
from typing import Any

from os_ken.lib.packet.ether_types import ETH_TYPE_IP
from os_ken.ofproto import nicira_ext, ofproto_common
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser


def joining(switch: Any, lane: int) -> list[Any]:
    """The messages that make a connection hear its own lane's misses, and steer the lane's packets to its table."""
    if not lane:
        return []
    identity = struct.pack("!6xH", lane)
    match, steer = parser.OFPMatch(eth_type=ETH_TYPE_IP, ip_dscp=lane), [parser.OFPInstructionGotoTable(lane)]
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
