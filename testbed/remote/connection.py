"""Opens an SSH connection: through any proxy, to a verified host, with a key from a file or the agent."""

import io
import logging
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import paramiko
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from paramiko.agent import AgentSSH

from testbed.errors import InputError
from testbed.remote.address import Destination, resolve
from testbed.remote.trust import KnownKeys

_MOST_JUMPS = 8
_KINDS: dict[bytes, type[paramiko.PKey]] = {b"ssh-rsa": paramiko.RSAKey, b"ssh-ed25519": paramiko.Ed25519Key}


# Without a handler, paramiko prints a traceback for each failure that it also raises.
logging.getLogger("paramiko").addHandler(logging.NullHandler())


@contextmanager
def connect(host: str) -> Iterator[paramiko.Transport]:
    with ExitStack() as stack:
        yield _open(stack, resolve(host), [], 0)


def _open(stack: ExitStack, address: Destination, jumps: list[str], depth: int) -> paramiko.Transport:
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
        _log_in(transport, address)
    except (OSError, EOFError, paramiko.SSHException) as error:
        cause = getattr(error, "strerror", None) or str(error) or "it closed the connection"
        raise InputError(
            f"cannot connect to {address.label} ({address.hostname}, port {address.port}): {cause}"
        ) from None
    return transport


def _reach(stack: ExitStack, address: Destination, jumps: list[str], depth: int) -> socket.socket | paramiko.Channel:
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


class _Agent(paramiko.Agent):
    """paramiko's knows only $SSH_AUTH_SOCK, and not IdentityAgent."""

    def __init__(self, address: str | None) -> None:
        if address is None:
            super().__init__()
            return
        AgentSSH.__init__(self)
        with suppress(OSError):  # as for ssh, an agent that does not answer is no agent
            if address:
                (connection := socket.socket(socket.AF_UNIX)).connect(address)
                self._connect(connection)  # type: ignore[attr-defined]


def _log_in(transport: paramiko.Transport, address: Destination) -> None:
    loaded = {path: _load(path) for path in address.identities if path.is_file()}
    named = {key.get_base64() for key in loaded.values() if key} | set(_public_halves(address.identities))
    certified = [key for path in loaded if loaded[path] for key in _with_certificates(path, address.certificates)]
    with closing(_Agent(address.agent)) as agent:
        held = [key for key in agent.get_keys() if key.get_base64() in named]
        others = [key for key in agent.get_keys() if key.get_base64() not in named and not address.identities_only]
        # Named keys first: a server hangs up after a few wrong ones.
        keys = [*filter(None, loaded.values()), *certified, *held, *others]
        for key in keys:
            with suppress(paramiko.AuthenticationException):
                transport.auth_publickey(address.user, key)
            if transport.is_authenticated():
                return
            if not transport.is_active():
                break
    tried = f"it accepted none of the keys tried ({len(keys)})" if keys else "found no key to log in with"
    locked = [f"\n  {_why_unusable(path)}" for path, key in loaded.items() if not key]
    raise InputError(f"cannot log in to {address.label} as {address.user}: {tried}{''.join(locked)}")


def _why_unusable(path: Path) -> str:
    if path.suffix == ".pub":
        return f"{path} is a public key; give its private half to ssh-add"
    return f"{path} is locked or unreadable; try: ssh-add {path}"


def _load(path: Path) -> paramiko.PKey | None:
    """Not PKey.from_path, which reads no PKCS8, and offers only the certificate of a key that has one."""
    try:
        data = path.read_bytes()
        if b"BEGIN OPENSSH" not in data:
            data = serialization.load_pem_private_key(data, None).private_bytes(
                serialization.Encoding.PEM, serialization.PrivateFormat.OpenSSH, serialization.NoEncryption()
            )
        public = serialization.load_ssh_private_key(data, None).public_key()
        kind = public.public_bytes(serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH).split()[0]
        return _KINDS.get(kind, paramiko.ECDSAKey).from_private_key(io.StringIO(data.decode()))
    except (OSError, TypeError, ValueError, UnsupportedAlgorithm, paramiko.SSHException):
        return None


def _with_certificates(path: Path, certificates: list[Path]) -> Iterator[paramiko.PKey]:
    for certificate in filter(Path.is_file, [Path(f"{path}-cert.pub"), *certificates]):
        with suppress(OSError, ValueError):  # it is for another kind of key
            if key := _load(path):
                key.load_certificate(str(certificate))
                yield key


def _public_halves(identities: list[Path]) -> Iterator[str]:
    """These tell which of the agent's keys a locked file holds."""
    for path in identities:
        with suppress(OSError, ValueError, IndexError):
            yield Path(f"{str(path).removesuffix('.pub')}.pub").read_text().split()[1]
