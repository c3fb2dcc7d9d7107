"""How each kind of controller is reached."""

import asyncio
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from testbed.emulation.sandbox.namespaces import Namespace

USUAL_PORTS = (6653, 6633)
_LISTENING = "0A"


class Dialler(Protocol):
    async def dial(self, controller: int) -> socket.socket | None:
        """A new connection, or None if it is refused."""


@dataclass
class UnixDialler:
    """To our own controllers."""

    sockets: list[Path]

    async def dial(self, controller: int) -> socket.socket | None:
        return await _connected(socket.socket(socket.AF_UNIX), str(self.sockets[controller]))


@dataclass
class ProgramDialler:
    """To programs that each have a network namespace. One that ignores its port may listen on a usual one."""

    namespaces: list[Namespace]
    ports: list[int]
    addresses: list[str]

    def listening(self, controller: int) -> list[tuple[str, int]]:
        """Every address and port that it listens on. Asking the kernel spares it a connection that says nothing."""
        found = []
        with self.namespaces[controller].entered():
            for table, family in (("tcp", socket.AF_INET), ("tcp6", socket.AF_INET6)):
                with suppress(FileNotFoundError), open(f"/proc/thread-self/net/{table}") as file:  # noqa: PTH123
                    for _, local, _, state, *_ in map(str.split, file):
                        if state == _LISTENING:
                            address, port = local.split(":")
                            words = (bytes.fromhex(address[at : at + 8])[::-1] for at in range(0, len(address), 8))
                            found.append((socket.inet_ntop(family, b"".join(words)), int(port, 16)))
        return found

    def address(self, controller: int) -> tuple[str, int] | None:
        hosts = {port: host for host, port in self.listening(controller)}
        for port in (self.ports[controller], *USUAL_PORTS):
            if port in hosts:
                host = hosts[port].removeprefix("::ffff:")
                return "127.0.0.1" if host in ("0.0.0.0", "::") else host, port
        return None

    async def dial(self, controller: int) -> socket.socket | None:
        if not (address := self.address(controller)):
            return None
        with self.namespaces[controller].entered():
            raw = socket.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET)
        # As Open vSwitch does. Or else a PACKET_IN waits, up to 40 ms, until a barrier's reply has been acknowledged.
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return await _connected(raw, address)


@dataclass
class GateDialler:
    """To controllers outside the sandbox, by way of `gate.open_gate`."""

    gate: socket.socket

    async def dial(self, controller: int) -> socket.socket | None:
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                socket.send_fds(self.gate, [controller.to_bytes(2)], [theirs.fileno()])
            _, descriptors, *_ = await asyncio.to_thread(socket.recv_fds, ours, 1, 1)
        return socket.socket(fileno=descriptors[0]) if descriptors else None


async def _connected(raw: socket.socket, address: str | tuple[str, int]) -> socket.socket | None:
    raw.setblocking(False)
    try:
        await asyncio.get_running_loop().sock_connect(raw, address)
    except OSError:
        raw.close()
        return None
    return raw
