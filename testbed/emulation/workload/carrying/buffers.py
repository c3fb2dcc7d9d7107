"""Enlarges the buffers of the sockets that packets pass, so that the links' queues are the only ones that fill.

A packet that waits in a link's queue is still charged to the socket that sent it. Open vSwitch sends through one socket
for all ports, which by default holds some 250 packets: one full link would then make its neighbours lose packets too.
Where the buffers cannot be enlarged, the scoring finds those losses, and does not take them for congestion.
"""

import ctypes
import os
import socket
from contextlib import suppress
from pathlib import Path

from testbed.emulation.network.fabric import Network
from testbed.emulation.sandbox.processes import run_tool
from testbed_controllers.routing.graph import HOST_PORT

_BYTES = 1 << 24
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE, _PIDFD_GETFD = 32, 33, 438
_EMPTY_FRAME = bytes(12) + b"\x88\xb6" + bytes(46)  # of an EtherType for local experiments, which no host takes
_libc = ctypes.CDLL(None)


def enlarge(raw: socket.socket) -> None:
    for forced, limited in ((_SO_SNDBUFFORCE, socket.SO_SNDBUF), (_SO_RCVBUFFORCE, socket.SO_RCVBUF)):
        try:
            raw.setsockopt(socket.SOL_SOCKET, forced, _BYTES)
        except PermissionError:  # only root may pass the machine's limit
            raw.setsockopt(socket.SOL_SOCKET, limited, _BYTES)


def enlarge_the_daemons(network: Network) -> None:
    for switch in {switch.daemon: switch for switch in network.switches if not network.kernel}.values():
        # It opens its sending socket with its first packet.
        packet = f"in_port=controller packet={_EMPTY_FRAME.hex()} actions=output:{HOST_PORT}"
        run_tool("ovs-ofctl", "-O", "OpenFlow13", "packet-out", switch.name, packet)
        with suppress(OSError):  # before Linux 5.6, or where tracing one's own processes is forbidden
            _enlarge_packet_sockets(switch.daemon.pid)


def _enlarge_packet_sockets(pid: int) -> None:
    process = os.pidfd_open(pid)
    try:
        for entry in Path(f"/proc/{pid}/fd").iterdir():
            if (
                str(entry.readlink()).startswith("socket:")
                and (copy := _libc.syscall(_PIDFD_GETFD, process, int(entry.name), 0)) >= 0
            ):
                with socket.socket(fileno=copy) as raw:
                    if raw.family == socket.AF_PACKET:
                        enlarge(raw)
    finally:
        os.close(process)
