"""Checks a host's key against known_hosts.

Not paramiko's HostKeys, which fails on `@revoked` lines, knows no wildcards and holds one key of each type.
"""

import base64
import hmac
import re
import subprocess
from contextlib import suppress
from pathlib import Path

import paramiko

from testbed.errors import InputError
from testbed.remote.address import Destination


class KnownKeys:
    def __init__(self, address: Destination) -> None:
        self._address = address
        self._places: dict[tuple[str, str], str] = {}
        self._portless: set[tuple[str, str]] = set()
        self._revoked: set[str] = set()
        for path in (*address.own_known_hosts, *address.global_known_hosts):
            try:
                lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines() if path.is_file() else []
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from None
            for number, line in enumerate(lines, 1):
                match line.split():
                    case ["@revoked", _, _, key, *_]:
                        self._revoked.add(key)
                    case [names, kind, key, *_] if names[0] not in "#@":
                        if _matches(names, address.known_as[0]):
                            self._places[kind, key] = f"{path}:{number}"
                        elif "!" not in names and _matches(names, address.known_as[-1]):
                            self._portless.add((kind, key))

    def has_type(self, algorithm: str) -> bool:
        wanted = "ssh-rsa" if algorithm.startswith("rsa-sha2") else algorithm
        return any(kind == wanted for kind, _ in self._places or self._portless)

    def verify(self, key: paramiko.PKey) -> None:
        address = self._address
        shown = f"{address.label}: its host key ({key.get_name()} {key.fingerprint})"
        if key.get_base64() in self._revoked or any(_revokes(path, key) for path in address.revoked_keys):
            raise InputError(f"{shown} is revoked")
        if (key.get_name(), key.get_base64()) in (self._places or self._portless):
            return
        if self._places:
            places = ", ".join(self._places.values())
            raise InputError(f"{shown} is not the one in {places}; it was replaced, or this is another machine")
        if not address.accept_unknown:
            target = f"ssh://{address.label}" if ":" in address.label else address.label
            raise InputError(f"{shown} is not in known_hosts; check and accept it once with: ssh {target}")
        self._remember(key)

    def _remember(self, key: paramiko.PKey) -> None:
        """Or a changed key would be accepted as a new one, every time."""
        name = self._address.known_as[0]
        name = paramiko.HostKeys.hash_host(name) if self._address.hash_names else name
        for path in self._address.own_known_hosts[:1]:
            with suppress(OSError):  # ssh goes on too
                path.parent.mkdir(mode=0o700, exist_ok=True)
                with path.open("a+", errors="replace") as file:
                    file.seek(0)
                    start = "" if file.read()[-1:] in "\n" else "\n"
                    file.write(f"{start}{name} {key.get_name()} {key.get_base64()}\n")


def _revokes(path: Path, key: paramiko.PKey) -> bool:
    """RevokedHostKeys names a list of keys, or one in ssh-keygen's binary form."""
    try:
        listed = path.read_bytes()
        if not listed.startswith(b"SSHKRL"):
            return key.get_base64().encode() in listed
        public = f"{key.get_name()} {key.get_base64()}\n".encode()
        return bool(
            subprocess.run(["ssh-keygen", "-Qf", path, "/dev/stdin"], input=public, capture_output=True).returncode
        )
    except OSError as error:
        raise InputError(f"cannot read the RevokedHostKeys {path}: {error.strerror}") from None


def _matches(names: str, host: str) -> bool:
    if names.startswith("|1|"):
        with suppress(ValueError):
            salt, digest = map(base64.b64decode, names[3:].split("|"))
            return hmac.digest(salt, host.encode(), "sha1") == digest
        return False
    found = [
        name
        for name in names.lower().split(",")
        if re.fullmatch(re.escape(name.removeprefix("!")).replace(r"\*", ".*").replace(r"\?", "."), host)
    ]
    return bool(found) and not any(name.startswith("!") for name in found)
