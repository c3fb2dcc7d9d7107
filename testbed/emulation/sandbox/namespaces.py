"""Network namespaces with no process in them. Only for use inside a sandbox."""

import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

EVERY_PROTOCOL = 3  # ETH_P_ALL, for a packet socket that hears every frame

_libc = ctypes.CDLL(None, use_errno=True)
_CLONE_NEWNET = 0x40000000
_MS_BIND = 0x1000
_SIOCGIFFLAGS, _SIOCSIFFLAGS, _IFF_UP, _IFF_RUNNING = 0x8913, 0x8914, 0x1, 0x40
_FLAGS_REQUEST = struct.Struct("16sH22x")
_CURRENT = "/proc/thread-self/ns/net"
_packet_sockets: list[socket.socket] = []


def _check(result: int, what: str) -> None:
    if result:
        raise OSError(ctypes.get_errno(), f"{what}: {os.strerror(ctypes.get_errno())}")


def mount(source: str, target: Path, kind: str, flags: int = 0) -> None:
    _check(_libc.mount(source.encode(), bytes(target), kind.encode(), flags, None), f"mounting {target}")


def bring_up(*interfaces: str) -> None:
    """In the current namespace."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
        for interface in interfaces:
            fcntl.ioctl(control, _SIOCSIFFLAGS, _FLAGS_REQUEST.pack(interface.encode(), _IFF_UP))


def disable_ipv6() -> None:
    """Autoconfiguration would send stray PACKET_INs. The setting belongs to the current namespace alone."""
    setting = Path("/proc/sys/net/ipv6/conf/all/disable_ipv6")
    if setting.exists():
        setting.write_text("1")


@contextmanager
def _returning() -> Iterator[None]:
    with Path(_CURRENT).open("rb") as home:
        try:
            yield
        finally:
            _check(_libc.setns(home.fileno(), _CLONE_NEWNET), "leaving a namespace")


class Namespace:
    """Named as `ip netns` names them, so that `ip` can reach it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._path = Path("/run/netns", name)
        self._path.parent.mkdir(exist_ok=True)
        self._path.touch()
        with _returning():
            _check(_libc.unshare(_CLONE_NEWNET), "creating a network namespace")
            mount(_CURRENT, self._path, "none", _MS_BIND)
            disable_ipv6()

    @classmethod
    def of_process(cls, pid: int) -> "Namespace":
        namespace = cls.__new__(cls)
        namespace.name, namespace._path = str(pid), Path(f"/proc/{pid}/ns/net")
        return namespace

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets opened and processes started inside belong to this namespace for good."""
        with _returning(), self._path.open("rb") as target:
            _check(_libc.setns(target.fileno(), _CLONE_NEWNET), f"entering {self.name}")
            yield

    def are_running(self, *interfaces: str) -> bool:
        """A link that is up drops every packet until the kernel gets round to noticing its carrier."""
        with self.entered(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
            answers = (fcntl.ioctl(control, _SIOCGIFFLAGS, _FLAGS_REQUEST.pack(i.encode(), 0)) for i in interfaces)
            return all(_FLAGS_REQUEST.unpack(answer)[1] & _IFF_RUNNING for answer in answers)

    def packet_socket(self, interface: str, ether_type: int) -> socket.socket:
        """With no interface named, it hears them all."""
        with self.entered():
            raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0 if interface else socket.htons(ether_type))
        if interface:
            raw.bind((interface, ether_type))
        _packet_sockets.append(raw)
        return raw


def close_sockets() -> None:
    """Each packet socket's close waits some 10 ms for the kernel. Side by side, they share the wait."""
    with ThreadPoolExecutor(64) as pool:
        pool.map(socket.socket.close, _packet_sockets)
