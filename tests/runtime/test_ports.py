"""A flow's UDP ports are its own, and mean nothing to anyone on the way."""

import shutil
import subprocess

import pytest
from scapy.layers.inet import UDP
from scapy.layers.l2 import Ether

from testbed.emulation.network.ethernet import udp_frame
from testbed.emulation.workload.frames import build_headers
from testbed.topology.model import host_for
from testbed_controllers.routing.operations import FIRST_FROM_API, FIRST_PRELOADED, MOST_TRIES, flow_id
from testbed_controllers.runtime.packets import Kind, Payload, as_try, udp_ports

FIRST_TRIES = [
    flow_id(first + n)
    for first in (0, FIRST_PRELOADED - 20_000, FIRST_PRELOADED, FIRST_FROM_API)
    for n in range(20_000)
]
RETRIES = [
    flow_id(request, n) for request in (*range(300), *range(0, 2_000_001, 4000)[1:]) for n in range(1, MOST_TRIES)
]


def ports_in_use():
    last = flow_id(FIRST_PRELOADED - 1, MOST_TRIES - 1)
    return {port for flow in (*FIRST_TRIES, *RETRIES, last, 2**32 - 1) for port in udp_ports(flow)}


def test_no_port_is_a_well_known_or_a_registered_one():
    assert ports_in_use() <= set(range(49152, 65536))


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_wireshark_decodes_none_of_the_ports():
    rows = [line.split("\t") for line in subprocess.check_output(["tshark", "-G", "decodes"], text=True).splitlines()]
    decoded = {int(row[1]) for row in rows if row[0] == "udp.port"}
    assert {53, 67, 4789} <= decoded
    assert not decoded & ports_in_use()


def test_no_two_flows_share_a_pair():
    flows = [*FIRST_TRIES, *RETRIES]
    assert len(set(map(udp_ports, flows))) == len(flows)


def test_a_try_and_its_stream_have_the_ports_that_its_entries_match():
    flow = flow_id(7, 67)
    payload = Payload(Kind.STREAM, flow, 0, 1, 0, 0)
    retry = as_try(build_headers(flow_id(7), host_for(0), host_for(1)), flow) + payload.pack()
    for frame in (retry, udp_frame(host_for(0), host_for(1), payload)):
        assert (Ether(frame)[UDP].sport, Ether(frame)[UDP].dport) == udp_ports(flow)
