"""Turns what follows --host into connection settings, which are those that ssh itself would use."""

import getpass
import hashlib
import os
import re
import shutil
import socket
import subprocess
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import paramiko

from testbed.errors import InputError

# No character here means anything to the shell that runs a ProxyCommand.
_HOST = re.compile(
    r"(?:ssh://)?(?:(?P<user>\w[\w.@-]*)@)?(?:(?P<name>\w[\w.-]*)|\[(?P<v6>[\da-fA-F:.]+)\])(?::(?P<port>\d+))?"
)
_YES, _NO = ("yes", "true"), ("no", "false")
SshOptions = dict[str, list[str]]  # by key in lower case; a key such as identityfile can have several values
# All that paramiko is sure to read as ssh does: no Match, Include, proxy, quotation mark or token.
_PLAIN = re.compile(
    r"(?i:host)( +!?[a-z\d_.*?-]+)+"
    r"|(?i:hostname|user|hostkeyalias) +[a-z\d_.:-]+"
    r"|(?i:identityfile|userknownhostsfile|globalknownhostsfile) +~?/[\w./-]+"
    r"|(?i:port|connecttimeout|serveraliveinterval) +\d+"
    r"|(?i:identitiesonly|stricthostkeychecking|hashknownhosts|forwardagent|passwordauthentication) +(yes|no)"
    r"|(?i:stricthostkeychecking) +(ask|accept-new)|(?i:loglevel) +\w+|#.*|"
)
_DEFAULTS = {
    "port": ["22"],
    "identityfile": ["~/.ssh/id_rsa", "~/.ssh/id_ecdsa", "~/.ssh/id_ed25519"],
    "userknownhostsfile": ["~/.ssh/known_hosts ~/.ssh/known_hosts2"],
    "globalknownhostsfile": ["/etc/ssh/ssh_known_hosts"],
}


@dataclass(frozen=True)
class Destination:
    label: str
    hostname: str
    port: int
    user: str
    identities: list[Path]
    certificates: list[Path]
    identities_only: bool
    agent: str | None
    """Its socket, or None for the usual one. Empty if no agent is to be used."""
    known_as: list[str]
    """Its names in known_hosts. As for ssh, the one with no port counts only if the first is not there."""
    own_known_hosts: list[Path]
    global_known_hosts: list[Path]
    revoked_keys: list[Path]
    accept_unknown: bool
    hash_names: bool
    proxy_command: str | None
    jumps: list[str]
    timeout_s: int


def resolve(host: str) -> Destination:
    """`host` is `vagrant`, or [USER@]NAME[:PORT]."""
    if not (given := _HOST.fullmatch(host)):
        raise InputError(f"{host!r} is not a host; expected [USER@]NAME[:PORT], or vagrant")
    name = given["name"] or given["v6"]
    _check_port(host, given["port"] or "22")
    settings = _settings_for(name, given["user"], given["port"])
    tokens = _tokens(name, settings)

    def one(key: str) -> str:
        value = settings.get(key, [""])[0]
        return "" if value.lower() == "none" else value

    def expanded(text: str) -> str:
        """`ssh -G` leaves most tokens as they were written."""
        if unknown := [letter for letter in re.findall("%(.)", text) if letter not in tokens]:
            raise InputError(f"{host}: its SSH settings have the unknown token %{unknown[0]} in {text!r}")
        return re.sub("%(.)", lambda token: tokens[token[1]], text)

    def path(name: str) -> Path:
        name = re.sub(r"\$\{(\w+)\}", lambda variable: os.environ.get(variable[1], variable[0]), expanded(name))
        return Path(os.path.expanduser(name))  # noqa: PTH111, as Path's raises for an unknown user

    def paths(key: str) -> list[Path]:
        return [path(name) for name in settings.get(key, []) if name.lower() != "none"]

    def listed(key: str) -> list[Path]:
        """On one line with no quotation marks, though a path may hold spaces."""
        return [path(name) for name in re.split(r" (?=[/~%$]|\w:)", one(key)) if name]

    hostname, port, agent = one("hostname"), _check_port(host, one("port")), settings.get("identityagent", [""])[0]
    agents = {"": None, "SSH_AUTH_SOCK": None, "none": ""}
    names = [alias] if (alias := one("hostkeyalias")) else [f"[{hostname}]:{port}"] * (port != 22) + [hostname]
    if one("pubkeyauthentication") in _NO:
        raise InputError(f"{host}: its SSH settings have PubkeyAuthentication no, and testbed logs in only with keys")
    return Destination(
        label=host,
        hostname=hostname,
        port=port,
        user=one("user"),
        identities=paths("identityfile"),
        certificates=paths("certificatefile"),
        identities_only=one("identitiesonly") in _YES,
        agent=agents[agent] if agent in agents else os.path.expandvars(path(agent)),
        known_as=[name.lower() for name in names],
        own_known_hosts=listed("userknownhostsfile"),
        global_known_hosts=listed("globalknownhostsfile"),
        revoked_keys=paths("revokedhostkeys"),
        accept_unknown=one("stricthostkeychecking") in (*_NO, "accept-new"),
        hash_names=one("hashknownhosts") in _YES,
        proxy_command=expanded(one("proxycommand")) or None,
        jumps=expanded(one("proxyjump")).split(",") if one("proxyjump") else [],
        timeout_s=int(one("connecttimeout") or 0) or 30,
    )


def _check_port(host: str, port: str) -> int:
    if not 0 < int(port[:6]) < 65536:
        raise InputError(f"{host}: there is no port {port}")
    return int(port)


def _tokens(name: str, settings: SshOptions) -> dict[str, str]:
    """As ssh_config(5) defines them."""
    hostname, port, user, here = settings["hostname"][0], settings["port"][0], settings["user"][0], socket.gethostname()
    return {
        "%": "%",
        "C": hashlib.sha1(f"{here}{hostname}{port}{user}".encode()).hexdigest(),
        "d": str(Path.home()),
        "h": hostname,
        "i": str(os.getuid()) if hasattr(os, "getuid") else "",
        "j": settings.get("proxyjump", [""])[0],
        "k": settings.get("hostkeyalias", [name])[0],
        "L": here.partition(".")[0],
        "l": here,
        "n": name,
        "p": port,
        "r": user,
        "u": getpass.getuser(),
    }


def _settings_for(name: str, user: str | None, port: str | None) -> SshOptions:
    """In the form that `ssh -G` prints."""
    given = {key: value for key, value in (("user", user), ("port", port)) if value}
    config = Path("~/.ssh/config").expanduser()
    if name == "vagrant" and not given:
        with TemporaryDirectory() as folder:
            (config := Path(folder, "vagrant-ssh-config")).write_text(_vagrant_config())
            return _ask_ssh(name, given, config) if shutil.which("ssh") else _read_plain(name, given, config)
    if not shutil.which("ssh"):
        return _read_plain(name, given, config)
    if _account_home() == Path.home():
        return _ask_ssh(name, given, None)
    # ssh takes no notice of $HOME. We do, as other programs do.
    settings = _ask_ssh(name, given, config if config.is_file() else Path(os.devnull))
    usual = _DEFAULTS["userknownhostsfile"]
    if settings.get("userknownhostsfile") == [usual[0].replace("~", str(_account_home()))]:
        settings["userknownhostsfile"] = usual
    return settings


def _ask_ssh(name: str, given: dict[str, str], config: Path | None) -> SshOptions:
    options = [word for key, value in given.items() for word in ("-o", f"{key}={value}")]
    command = ["ssh", "-G", "-T", *(["-F", str(config)] if config else []), *options, "--", name]
    asked = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if asked.returncode:
        raise InputError(f"ssh cannot use its settings for {name}: {asked.stderr.strip()}")
    settings = defaultdict(list)
    for key, _, value in (line.partition(" ") for line in asked.stdout.splitlines()):
        settings[key].append(value)
    return dict(settings)


def _read_plain(name: str, given: dict[str, str], config: Path) -> SshOptions:
    """For a machine with no ssh client."""
    try:
        text = config.read_text(encoding="utf-8-sig", errors="replace") if config.is_file() else ""
    except OSError as error:
        raise InputError(f"cannot read {config}: {error.strerror}") from None
    for number, line in enumerate(text.splitlines(), 1):
        if not _PLAIN.fullmatch(line.expandtabs().strip()):
            cause = f"only ssh can read {line.strip()!r} exactly, and it is not installed; install openssh-client"
            raise InputError(f"{config}:{number}: {cause}")
    found = paramiko.SSHConfig.from_text(text).lookup(name) | given
    listed = {key: value if isinstance(value, list) else [value] for key, value in found.items()}
    return _DEFAULTS | {"user": [getpass.getuser()]} | listed


def _account_home() -> Path:
    if os.name != "posix":
        return Path.home()
    import pwd

    try:
        return Path(pwd.getpwuid(os.getuid()).pw_dir)
    except KeyError:  # ssh will say so
        return Path.home()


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
