"""Our reading of messages and frames, against os-ken's and scapy's writing of them."""

import math
from types import SimpleNamespace

import pytest
from os_ken.ofproto import ofproto_v1_0, ofproto_v1_0_parser, ofproto_v1_3, ofproto_v1_3_parser
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP
from scapy.layers.l2 import Dot1Q, Ether

from testbed.emulation.network import ethernet
from testbed.emulation.watch.attribution import attribute
from testbed.topology.model import host_for
from testbed_controllers.runtime import openflow
from testbed_controllers.runtime.openflow import Message
from testbed_controllers.runtime.packets import Kind, Payload, udp_ports

V13 = SimpleNamespace(ofproto=ofproto_v1_3, ofproto_parser=ofproto_v1_3_parser)
V10 = SimpleNamespace(ofproto=ofproto_v1_0, ofproto_parser=ofproto_v1_0_parser)


def packed(message):
    message.serialize()
    return bytes(message.buf)


def frame(flow, src=0, dst=1, size=0):
    payload = Payload(Kind.REQUEST, flow, src, dst, 1, math.inf)
    return ethernet.udp_frame(host_for(src), host_for(dst), payload, size)


def flow_mod(**match):
    return packed(ofproto_v1_3_parser.OFPFlowMod(V13, match=ofproto_v1_3_parser.OFPMatch(**match)))


@pytest.mark.parametrize("size", [128, 1508])
def test_a_frame_has_its_size_and_a_right_checksum(size):
    parsed = Ether(ours := frame(0x01020304, 300, 2, size))
    del parsed[IP].chksum
    assert (bytes(parsed), len(ours), parsed[IP].src) == (ours, size, "10.0.1.45")
    assert (parsed.sport, parsed.dport) == udp_ports(0x01020304)


def test_a_match_gives_its_addresses_in_both_versions():
    new = flow_mod(in_port=1, eth_dst="02:00:00:00:00:02", eth_type=0x800, ipv4_src=("10.0.0.0", "255.0.0.0"))
    match = ofproto_v1_0_parser.OFPMatch(
        in_port=1, dl_dst="02:00:00:00:00:02", dl_type=0x800, nw_src="10.0.0.0", nw_src_mask=8
    )
    old = packed(ofproto_v1_0_parser.OFPFlowMod(V10, match))
    expected = {"eth_dst": (0x020000000002, 2**48 - 1), "ip_src": (0x0A000000, 0xFF000000)}
    assert openflow.addresses_matched(new) == openflow.addresses_matched(old) == expected


@pytest.mark.parametrize(
    ("selectors", "counted"),
    [
        ({}, ["eth_dst"]),
        ({"dl_type": 0x800}, ["eth_dst", "ip_dst"]),
        ({"nw_proto": 17}, ["eth_dst"]),
        ({"dl_type": 0x800, "nw_proto": 17}, ["eth_dst", "ip_dst", "dport"]),
        ({"dl_type": 0x800, "nw_proto": 6}, []),
        ({"dl_type": 0x806}, []),
    ],
)
def test_a_field_of_openflow_1_0_counts_only_if_it_is_selected_and_only_for_udp(selectors, counted):
    match = ofproto_v1_0_parser.OFPMatch(dl_dst="02:00:00:00:00:02", nw_dst="10.0.0.2", tp_dst=9, **selectors)
    assert list(openflow.addresses_matched(packed(ofproto_v1_0_parser.OFPFlowMod(V10, match)))) == counted


def test_a_packet_is_known_under_tags_and_labels():
    plain = Ether(frame(7))
    wrapped = Ether(src=plain.src, dst=plain.dst) / Dot1Q(vlan=5) / MPLS(label=9, s=0) / MPLS(label=8, s=1) / plain[IP]
    assert ethernet.addresses_in(bytes(wrapped)) == ethernet.addresses_in(frame(7))
    assert ethernet.identity(bytes(wrapped)) == ethernet.identity(frame(7))
    assert "dl_type=0x8847,mpls_label=9," in ethernet.as_flow(bytes(wrapped))


def test_entries_go_to_the_packet_that_has_waited_longest_of_those_that_they_match():
    def packet_in(data):
        return openflow.pack(1, openflow.PACKET_IN, 0, bytes(10) + data)

    def packet_out(data):
        return packed(ofproto_v1_3_parser.OFPPacketOut(V13, 0xFFFFFFFF, 1, [], data))

    first, other, second = frame(1), frame(2, dst=2), frame(3)
    to_h2 = flow_mod(eth_dst="02:00:00:00:00:02")
    log = [*map(packet_in, (first, other, second)), to_h2, to_h2, packet_out(first), to_h2, packet_out(second)]
    messages = [Message(at / 10, 0, 0, 0, at < 3, data) for at, data in enumerate(log)]
    found = [[message.at for message in exchange.flow_mods] for exchange in attribute(messages).values()]
    assert found == [[0.3, 0.4], [], [0.6]]
