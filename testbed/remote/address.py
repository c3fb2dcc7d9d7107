"""Turns what follows --host into connection settings, by way of ~/.ssh/config or Vagrant."""

import getpass
import glob
import os
import re
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

import paramiko

from testbed.errors import InputError

# No character here means anything to the shell that runs a ProxyCommand.
_HOST = re.compile(r"(?:(?P<user>\w[\w.@-]*)@)?(?:(?P<name>\w[\w.-]*)|\[(?P<v6>[\da-fA-F:.]+)\])(?::(?P<port>\d+))?")
_DEFAULT_KEYS = ["~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa"]
_DEEPEST_INCLUDE = 16


@dataclass(frozen=True)
class Address:
    label: str
    hostname: str
    port: int
    user: str
    identities: list[Path]
    identities_only: bool
    known_as: str
    """Its name in known_hosts."""
    known_hosts: list[Path]
    accept_unknown: bool
    proxy_command: str | None
    jumps: list[str]
    timeout_s: int


def resolve(host: str) -> Address:
    """`host` is `vagrant`, or [USER@]NAME[:PORT]."""
    if not (given := _HOST.fullmatch(host)):
        raise InputError(f"{host!r} is not a host; expected [USER@]NAME[:PORT], or vagrant")
    name, source = given["name"] or given["v6"], Path("~/.ssh/config").expanduser()
    # First, because the first value wins, and so that %r and %p see them.
    text = "".join(f"{key} {given[key]}\n" for key in ("user", "port") if given[key])
    try:
        text += _vagrant_config() if host == "vagrant" else _with_includes(source)
        return _address(host, paramiko.SSHConfig.from_text(text).lookup(name))
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    except (paramiko.SSHException, ValueError, KeyError) as error:
        raise InputError(f"{source}: cannot use the settings for {host}: {error}") from None


def _address(label: str, options: paramiko.SSHConfigDict) -> Address:
    def paths(names: list[str]) -> list[Path]:
        return [Path(name).expanduser() for name in names]

    port = int(options.get("port", 22))
    if not 0 < port < 65536:
        raise InputError(f"{label}: there is no port {port}")
    hostname, jumps = options["hostname"], options.get("proxyjump", "none")
    known_hosts = shlex.split(options.get("userknownhostsfile", "~/.ssh/known_hosts ~/.ssh/known_hosts2"))
    known_hosts += shlex.split(options.get("globalknownhostsfile", "/etc/ssh/ssh_known_hosts"))
    return Address(
        label=label,
        hostname=hostname,
        port=port,
        user=options.get("user") or getpass.getuser(),
        identities=paths(list(options.get("identityfile", _DEFAULT_KEYS))),
        identities_only=options.get("identitiesonly", "").lower() == "yes",
        known_as=options.get("hostkeyalias", hostname if port == 22 else f"[{hostname}]:{port}").lower(),
        known_hosts=paths(known_hosts),
        accept_unknown=options.get("stricthostkeychecking", "").lower() in ("no", "off"),
        proxy_command=options.get("proxycommand"),
        jumps=[] if jumps.lower() == "none" else jumps.split(","),
        timeout_s=int(options.get("connecttimeout", 0)) or 30,
    )


def _with_includes(path: Path, section: str = "Host *", depth: int = 0) -> str:
    """paramiko knows no Include. A file included under a Host or Match is read as if it stood there."""
    if depth > _DEEPEST_INCLUDE:
        raise ValueError(f"{path} includes itself")
    lines = []
    for line in path.read_text(encoding="utf-8-sig", errors="replace").splitlines() if path.is_file() else []:
        if re.match(r"\s*(host|match)[\s=]", line, re.IGNORECASE):
            section = line
        if not (include := re.match(r"\s*include[\s=]+(.*)", line, re.IGNORECASE)):
            lines.append(line if re.match(r"\s*proxycommand", line, re.IGNORECASE) else re.sub(r"\s+#.*", "", line))
            continue
        for pattern in shlex.split(include[1], comments=True):
            for name in sorted(glob.glob(str(Path("~/.ssh").expanduser() / Path(pattern).expanduser()))):  # noqa: PTH207
                lines += [_with_includes(Path(name), section, depth + 1), section]
    return "\n".join(lines)


def _vagrant_config() -> str:
    try:
        asked = subprocess.run(
            ["vagrant", "ssh-config", "--host", "vagrant"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            env=os.environ | {"VAGRANT_CHECKPOINT_DISABLE": "1"},
            check=False,
        )
    except FileNotFoundError:
        raise InputError("--host vagrant needs Vagrant, which is not installed") from None
    if asked.returncode or "Host vagrant" not in asked.stdout:
        said = asked.stderr.strip()
        raise InputError(f"no Vagrant machine runs here; run `vagrant up` beside the Vagrantfile. It said:\n{said}")
    return asked.stdout[asked.stdout.index("Host vagrant") :]
