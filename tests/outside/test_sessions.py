"""The switch's end of a session, as a controller meets it: the tap's connections, and the bench's stand-ins."""

import asyncio
import socket
import ssl
import struct
import subprocess
import threading
from contextlib import nullcontext, suppress
from types import SimpleNamespace

import pytest

from testbed.bench.capacity import StandIn
from testbed.emulation.channel.complaints import why_no_session
from testbed.emulation.channel.dialling import GateDialler, ProgramDialler
from testbed.emulation.sandbox.gate import open_gate
from testbed_controllers.runtime.openflow import Message

pytestmark = pytest.mark.emulation


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener


@pytest.fixture
def dialler(server):
    with open_gate([server.getsockname()]) as gate:
        yield GateDialler(gate)


def packed(version, kind, body=b""):
    return struct.pack("!BBHI", version, kind, 8 + len(body), 7) + body


def test_no_connection_to_a_controller_waits_for_an_acknowledgement(server, dialler):
    """benchmarks/barriers.py measures what this is for."""
    here = SimpleNamespace(entered=nullcontext)
    for each in (ProgramDialler([here], [server.getsockname()[1]], []), dialler):
        with asyncio.run(each.dial(0)) as connection:
            assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def expect_tls(connection):
    with suppress(ssl.SSLError):
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).wrap_socket(connection, server_side=True)


@pytest.mark.parametrize(
    ("serve", "says"),
    [
        (expect_tls, "the controller expects TLS"),
        (lambda c: c.recv(9999) and c.sendall(b"HTTP/1.1 400 Bad\r\n\r\n"), "it answers 'HTTP/1.1 400 Bad'"),
        (lambda c: c.recv(9999), "has sent no OpenFlow"),
    ],
)
def test_a_port_that_sends_no_hello_is_asked_what_it_speaks(server, dialler, serve, says):
    def serve_one():
        with server.accept()[0] as connection:
            serve(connection)

    threading.Thread(target=serve_one, daemon=True).start()
    assert says in asyncio.run(why_no_session([], dialler))


def test_a_refused_hello_is_told_with_the_versions_that_it_offers(dialler):
    hello, refusal = packed(6, 0, struct.pack("!HHI", 1, 8, 0b1100000)), packed(4, 1, bytes(4))
    messages = [Message(0, 0, -1, 0, False, hello), Message(1, 0, -1, 0, True, refusal)]
    assert "the controller offers OpenFlow 1.4 and 1.5" in asyncio.run(why_no_session(messages, dialler))


def as_open_vswitch_reads(message):
    return subprocess.run(["ovs-ofctl", "ofp-print", message.hex()], capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(
    "request_",
    [
        *(packed(1, kind) for kind in (2, 5, 7, 18)),
        *(packed(1, 16, struct.pack("!HH", kind, 0)) for kind in range(6)),
        packed(1, 20, bytes(4)),
        packed(1, 4, struct.pack("!III", 0x2320, 10, 1)),
        *(packed(4, kind) for kind in (2, 5, 7, 20, 26)),
        *(packed(4, 18, struct.pack("!HH4x", kind, 0)) for kind in range(14)),
        packed(4, 22, bytes(8)),
        packed(4, 24, struct.pack("!I4xQ", 2, 1)),
        packed(4, 4, b"ONF\0" + struct.pack("!IIHH", 2300, 1, 4, 1)),
    ],
    ids=bytes.hex,
)
def test_open_vswitch_can_read_each_of_a_stand_ins_replies(request_):
    printed = as_open_vswitch_reads(StandIn(1, request_[0]).answer(request_))
    assert "(xid=0x7)" in printed and "reply" in printed.lower() and "***" not in printed, printed


def test_a_stand_in_remembers_its_role_and_refuses_what_it_does_not_know():
    stand_in = StandIn(1, 4)
    stand_in.answer(packed(4, 24, struct.pack("!I4xQ", 2, 9)))
    assert "generation_id=9" in as_open_vswitch_reads(stand_in.answer(packed(4, 24, bytes(16))))
    assert "OFPBRC_BAD_STAT" in as_open_vswitch_reads(stand_in.answer(packed(4, 18, struct.pack("!HH4x", 99, 0))))
    assert "OFPBRC_BAD_VENDOR" in as_open_vswitch_reads(stand_in.answer(packed(4, 4, struct.pack("!II", 5, 1))))
