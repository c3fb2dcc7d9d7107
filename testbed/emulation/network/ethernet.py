"""The frames that hosts send for a watch, and what can be read off any frame."""

import struct
from socket import inet_ntoa
from typing import NamedTuple

from testbed_controllers.routing.graph import Graph, Host
from testbed_controllers.runtime.packets import HEADERS_LENGTH, IPV4, MPLS, TCP, UDP, Payload, ip_packet, udp_ports

ARP, VLAN, LLDP, BDDP = 0x0806, 0x8100, 0x88CC, 0x8942
TAGS = VLAN, 0x88A8
ICMP = 1
ARP_REQUEST, ARP_REPLY = 1, 2
BROADCAST = b"\xff" * 6
_ARP = struct.Struct("!HHBBH6s4s6s4s")


class Address(NamedTuple):
    mac: bytes
    ip: bytes


class Arp(NamedTuple):
    operation: int
    sender: Address
    target: Address


def address_of(host: Host) -> Address:
    return Address(host.mac, host.ip)


def udp_frame(source: Address | Host, sink: Host, payload: Payload, size: int = 0) -> bytes:
    """It has its flow's ports, as a request does."""
    body = payload.pack().ljust(size - HEADERS_LENGTH, b"\0")
    udp = struct.pack("!4H", *udp_ports(payload.flow), 8 + len(body), 0)
    return sink.mac + source.mac + IPV4.to_bytes(2) + ip_packet(UDP, source.ip, sink.ip, udp + body)


def arp_frame(arp: Arp, serial: int) -> bytes:
    """The serial number, in the padding, tells it from an earlier one with the same question."""
    body = _ARP.pack(1, IPV4, 6, 4, arp.operation, *arp.sender, *arp.target) + serial.to_bytes(18)
    return (BROADCAST if arp.operation == ARP_REQUEST else arp.target.mac) + arp.sender.mac + ARP.to_bytes(2) + body


def untagged(frame: bytes) -> tuple[int, bytes]:
    """Its EtherType and what follows that, past any VLAN tags and MPLS labels."""
    at = 12
    while (kind := int.from_bytes(frame[at : at + 2])) in TAGS:
        at += 4
    if kind in MPLS:  # The last label has a bit to say so. Nothing names what comes next, so its start must tell.
        for end in range(at + 6, len(frame), 4):
            if frame[end - 2] & 1:
                body = frame[end:]
                return IPV4 if body[0] >> 4 == 4 else ARP if body.startswith(b"\0\1\x08\0") else kind, body
    return kind, frame[at + 2 :]


def read_arp(frame: bytes) -> Arp | None:
    kind, body = untagged(frame)
    if kind != ARP or len(body) < _ARP.size:
        return None
    *_, operation, sender_mac, sender_ip, target_mac, target_ip = _ARP.unpack_from(body)
    return Arp(operation, Address(sender_mac, sender_ip), Address(target_mac, target_ip))


def identity(frame: bytes) -> bytes:
    """What stays the same along its way: not its MAC addresses, tags or TTL."""
    kind, body = untagged(frame)
    return body[4:8] + body[12:96] if kind == IPV4 else kind.to_bytes(2) + body[:96]


def why_discarded(frame: bytes, host: Host, sent: bytes) -> str | None:
    """Why that host would not take a frame that was first sent as `sent`."""
    now, before = addresses_in(frame), addresses_in(sent)
    if (kind := int.from_bytes(frame[12:14])) in TAGS:
        return "it still has a VLAN tag"
    if kind in MPLS:
        return "it still has an MPLS label"
    if frame[:6] != host.mac and not frame[0] & 1:
        return f"it is for the MAC address {frame[:6].hex(':')}"
    if untagged(sent)[0] != IPV4 or len(frame) < 38:
        return None
    if kind != IPV4:
        return f"it has the EtherType {kind:#06x}"
    if now["ip_dst"] != host.ip:
        return f"it is for the address {inet_ntoa(now['ip_dst'])}"
    changed = frame[23] in (TCP, UDP) and now["dport"] != before["dport"]
    return f"its port has become {int.from_bytes(now['dport'])}" if changed else None


def is_of_a_ping(frame: bytes) -> bool:
    kind, body = untagged(frame)
    return kind == ARP or (kind == IPV4 and len(body) >= 24 and body[9] == ICMP and body[20] in (0, 8))


def addresses_in(frame: bytes) -> dict[str, bytes]:
    """Of an IPv4 frame, under the names that `openflow.addresses_matched` uses."""
    body = untagged(frame)[1]
    names = "eth_dst", "eth_src", "ip_src", "ip_dst", "sport", "dport"
    return dict(zip(names, (frame[:6], frame[6:12], body[12:16], body[16:20], body[20:22], body[22:24]), strict=True))


def as_flow(frame: bytes) -> str:
    """Its headers, in the syntax of Open vSwitch's tools. A switch sees no further than one tag and one label."""
    fields, at = [f"dl_dst={frame[:6].hex(':')}", f"dl_src={frame[6:12].hex(':')}"], 12
    if int.from_bytes(frame[12:14]) in TAGS:
        fields.append(f"vlan_tci={int.from_bytes(frame[14:16]) | 0x1000:#06x}")
        at += 4
    kind, body = int.from_bytes(frame[at : at + 2]), frame[at + 2 :]
    fields.append(f"dl_type={kind:#06x}")
    if kind in MPLS:
        top = int.from_bytes(body[:4])
        fields += [f"mpls_label={top >> 12}", f"mpls_tc={top >> 9 & 7}", f"mpls_bos={top >> 8 & 1}"]
        fields.append(f"mpls_ttl={top & 0xFF}")
    elif kind == ARP and (arp := read_arp(frame)):
        fields.append(f"arp_op={arp.operation}")
        fields += [f"arp_spa={inet_ntoa(arp.sender.ip)}", f"arp_tpa={inet_ntoa(arp.target.ip)}"]
        fields += [f"arp_sha={arp.sender.mac.hex(':')}", f"arp_tha={arp.target.mac.hex(':')}"]
    elif kind == IPV4 and len(body) >= 24:
        fields += [f"nw_src={inet_ntoa(body[12:16])}", f"nw_dst={inet_ntoa(body[16:20])}"]
        fields += [f"nw_proto={body[9]}", f"nw_ttl={body[8]}", f"nw_tos={body[1] & 0xFC}"]
        if name := {TCP: "tcp", UDP: "udp"}.get(body[9]):
            fields += [f"{name}_src={int.from_bytes(body[20:22])}", f"{name}_dst={int.from_bytes(body[22:24])}"]
        elif body[9] == ICMP:
            fields += [f"icmp_type={body[20]}", f"icmp_code={body[21]}"]
    return ",".join(fields)


def describe(frame: bytes, graph: Graph) -> str:
    """Such as `an ARP request from h1 for h3`."""

    def name(ip: bytes) -> str:
        return host.name if (host := graph.host_with.get(ip)) else inet_ntoa(ip)

    kind, body = untagged(frame)
    if arp := read_arp(frame):
        words = "request from {} for {}" if arp.operation == ARP_REQUEST else "reply from {} to {}"
        return f"an ARP {words.format(name(arp.sender.ip), name(arp.target.ip))}"
    if kind != IPV4 or len(body) < 24:
        return "an LLDP frame" if kind == LLDP else f"a frame of EtherType {kind:#06x}"
    pings = {8: "a ping", 0: "a ping's reply"} if body[9] == ICMP else {}
    what = pings.get(body[20]) or {TCP: "a TCP packet", UDP: "a UDP packet"}.get(body[9], "an IP packet")
    return f"{what} from {name(body[12:16])} to {name(body[16:20])}"
