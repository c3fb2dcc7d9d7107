"""A link changes no frame, whatever tags a controller has pushed on it."""

import socket

import pytest

from testbed.emulation.network import filters
from testbed.emulation.network.ethernet import udp_frame
from testbed.topology.model import host_for
from testbed_controllers.runtime.packets import Kind, Payload
from tests.emulation.shell import Shell
from tests.running import sets

TAGS = {
    "none": "",
    "802.1Q": "8100 0064",
    "with a priority": "8100 a064",  # Open vSwitch itself clears the drop bit
    "VLAN 0": "8100 0000",
    "only a priority": "8100 a000",
    "802.1ad": "88a8 0fa0",
    "stacked": "88a8 2007 8100 0064",
    "three": "8100 0001 8100 0002 8100 0003",
}


@pytest.mark.emulation
def test_a_delayed_link_hands_the_next_switch_the_very_frame(tmp_path):
    """s2 has no entry for them, so its PACKET_INs show them as it received them."""
    frames = {
        (name, size): bytes.fromhex(f"02aa00000002 02aa00000001 {tags} 88b6") + bytes([index]) * size
        for index, (name, tags) in enumerate(TAGS.items())
        for size in (60, 1500)
    }
    shell = Shell(tmp_path, "--pcap", *sets("topology={line: 2, delay: 1ms}", "controllers.count=1"))
    for frame in frames.values():
        shell.type(f"sh ovs-ofctl packet-out s1 in_port=controller,packet={frame.hex()},actions=output:2")
    assert " 0% packet loss" in shell.type("h1 ping -c1 -W5 h2")  # it follows them over the link
    shell.process.communicate("exit\n")
    heard = (shell.logs / "c1.pcap").read_bytes()
    assert [which for which, frame in frames.items() if frame not in heard] == []


@pytest.mark.skipif(not hasattr(socket, "AF_PACKET"), reason="needs Linux")
@pytest.mark.parametrize("tags", TAGS.values(), ids=TAGS)
def test_a_streams_packets_are_told_from_others_behind_any_tags(tags):
    def tagged(kind, size):
        frame = udp_frame(host_for(0), host_for(1), Payload(kind, 256, 0, 1, 0, 0), size)
        return frame[:12] + bytes.fromhex(tags) + frame[12:]

    stream, others = tagged(Kind.STREAM, 125), [tagged(Kind.REQUEST, size) for size in (0, 125, 1500)]
    for program, wanted in ((filters.STREAMS, [stream]), (filters.NO_STREAMS, others)):
        near, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
        with near, filters.attach(far, program):
            for frame in (*others[:2], stream, others[2]):
                near.send(frame)
            assert [far.recv(2048, socket.MSG_DONTWAIT) for _ in wanted] == wanted
            with pytest.raises(BlockingIOError):
                far.recv(2048, socket.MSG_DONTWAIT)
