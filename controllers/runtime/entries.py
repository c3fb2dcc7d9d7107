"""The OpenFlow 1.3 messages of the request path, packed directly.

os-ken's classes take some 100 microseconds a message. A test holds these bytes equal to theirs.
"""

import struct

from os_ken.ofproto import ofproto_v1_3 as ofp

from controllers.routing.operations import Flow

FLOW_PRIORITY = 100
_SEQ_BITS = 48
_ALL_BITS = 2**64 - 1

_HEADER = struct.Struct("!BBHI")
_FLOW_MOD = struct.Struct("!QQBBHHHIIIH2x")
_MATCH = struct.Struct("!HH IH IB IH IH 5x")
_APPLY = struct.Struct("!HH4x")
_OUTPUT = struct.Struct("!HHIH6x")
_PACKET_OUT = struct.Struct("!IIH6x")


def cookie_of(flow: Flow) -> int:
    """Names the update that placed an entry, so a delete cannot hit a newer path of the same flow."""
    return (flow.origin + 1) << _SEQ_BITS | flow.seq


def add_entry(flow: Flow, port: int, xid: int) -> bytes:
    actions = _APPLY.pack(ofp.OFPIT_APPLY_ACTIONS, _APPLY.size + _OUTPUT.size) + _output(port)
    return _message(ofp.OFPT_FLOW_MOD, xid, _flow_mod(ofp.OFPFC_ADD, cookie_of(flow), 0) + _match(flow) + actions)


def delete_entry(flow: Flow) -> bytes:
    body = _flow_mod(ofp.OFPFC_DELETE_STRICT, cookie_of(flow), _ALL_BITS) + _match(flow)
    return _message(ofp.OFPT_FLOW_MOD, 0, body)


def barrier(xid: int) -> bytes:
    return _message(ofp.OFPT_BARRIER_REQUEST, xid, b"")


def packet_out(frame: bytes, port: int) -> bytes:
    head = _PACKET_OUT.pack(ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, _OUTPUT.size)
    return _message(ofp.OFPT_PACKET_OUT, 0, head + _output(port) + frame)


def _message(kind: int, xid: int, body: bytes) -> bytes:
    return _HEADER.pack(ofp.OFP_VERSION, kind, _HEADER.size + len(body), xid) + body


def _flow_mod(command: int, cookie: int, mask: int) -> bytes:
    return _FLOW_MOD.pack(
        cookie, mask, 0, command, 0, 0, FLOW_PRIORITY, ofp.OFP_NO_BUFFER, ofp.OFPP_ANY, ofp.OFPG_ANY, 0
    )


def _match(flow: Flow) -> bytes:
    return _MATCH.pack(
        ofp.OFPMT_OXM, _MATCH.size - 5,
        ofp.OXM_OF_ETH_TYPE, 0x0800,
        ofp.OXM_OF_IP_PROTO, 17,
        ofp.OXM_OF_UDP_SRC, flow.id >> 16,
        ofp.OXM_OF_UDP_DST, flow.id & 0xFFFF,
    )  # fmt: skip


def _output(port: int) -> bytes:
    return _OUTPUT.pack(ofp.OFPAT_OUTPUT, _OUTPUT.size, port, ofp.OFPCML_NO_BUFFER)
