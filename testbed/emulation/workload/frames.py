"""Builds the hosts' packets with scapy."""

from scapy.config import conf

# Every address is given, so scapy has no need of the machine's routes.
conf.route_autoload = conf.route6_autoload = False

from scapy.layers.inet import IP, UDP  # noqa: E402
from scapy.layers.l2 import Ether  # noqa: E402

from testbed_controllers.routing.graph import Host  # noqa: E402
from testbed_controllers.runtime.packets import PAYLOAD_LENGTH, udp_ports  # noqa: E402


def build_headers(flow: int, src: Host, dst: Host, lane: int = 0) -> bytes:
    """All but the payload. There is no UDP checksum, so a retry need only change the ports."""
    sport, dport = udp_ports(flow)
    ethernet = Ether(src=src.mac_text, dst=dst.mac_text)
    ip = IP(src=src.ip_text, dst=dst.ip_text, tos=lane << 2, len=20 + 8 + PAYLOAD_LENGTH)
    return bytes(ethernet / ip / UDP(sport=sport, dport=dport, len=8 + PAYLOAD_LENGTH, chksum=0))
