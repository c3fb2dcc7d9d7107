"""Logs in with a key from a file or from the agent."""

import io
import socket
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import paramiko
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from paramiko.agent import AgentSSH

from testbed.errors import InputError
from testbed.remote.address import Address

_KINDS: dict[bytes, type[paramiko.PKey]] = {b"ssh-rsa": paramiko.RSAKey, b"ssh-ed25519": paramiko.Ed25519Key}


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


def log_in(transport: paramiko.Transport, address: Address) -> None:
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
