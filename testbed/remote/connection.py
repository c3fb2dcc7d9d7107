"""Opens an SSH connection: through any proxy, to a verified host, with a key from a file or the agent."""

import logging
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import paramiko

from testbed.errors import InputError
from testbed.remote.address import Address, resolve
from testbed.remote.login import log_in
from testbed.remote.trust import KnownKeys

_MOST_JUMPS = 8
# Without a handler, paramiko prints a traceback for each failure that it also raises.
logging.getLogger("paramiko").addHandler(logging.NullHandler())


@contextmanager
def connect(host: str) -> Iterator[paramiko.Transport]:
    with ExitStack() as stack:
        yield _open(stack, resolve(host), [], 0)


def _open(stack: ExitStack, address: Address, jumps: list[str], depth: int) -> paramiko.Transport:
    if depth > _MOST_JUMPS:
        raise InputError(f"{address.label}: its ProxyJump settings lead in a circle")
    known = KnownKeys(address)
    try:
        transport = stack.enter_context(paramiko.Transport(_reach(stack, address, jumps or address.jumps, depth)))
        transport.use_compression()
        transport.banner_timeout = transport.handshake_timeout = address.timeout_s
        options = transport.get_security_options()
        options.key_types = sorted(options.key_types, key=lambda algorithm: not known.has_type(algorithm))
        transport.start_client(timeout=address.timeout_s)
        known.verify(transport.get_remote_server_key())
        log_in(transport, address)
    except (OSError, EOFError, paramiko.SSHException) as error:
        cause = getattr(error, "strerror", None) or str(error) or "it closed the connection"
        raise InputError(
            f"cannot connect to {address.label} ({address.hostname}, port {address.port}): {cause}"
        ) from None
    return transport


def _reach(stack: ExitStack, address: Address, jumps: list[str], depth: int) -> socket.socket | paramiko.Channel:
    target = (address.hostname, address.port)
    if jumps:
        gateway = _open(stack, resolve(jumps[-1]), jumps[:-1], depth + 1)
        return gateway.open_channel("direct-tcpip", target, ("127.0.0.1", 0), timeout=address.timeout_s)
    if not address.proxy_command:
        direct = stack.enter_context(socket.create_connection(target, address.timeout_s))
        direct.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return direct
    # Not paramiko's ProxyCommand, which takes no shell syntax and never sees its command end.
    # A session of its own, because Ctrl-C must leave the connection up for the results so far.
    ours, theirs = socket.socketpair()
    with theirs:
        command, end = f"exec {address.proxy_command}", theirs.fileno()
        proxy = subprocess.Popen(command, shell=True, stdin=end, stdout=end, start_new_session=True)
    stack.callback(proxy.wait)
    stack.callback(proxy.kill)
    return stack.enter_context(ours)
