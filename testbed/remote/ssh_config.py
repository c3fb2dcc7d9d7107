"""The settings that ssh itself would use for a host, in the form that `ssh -G` prints."""

import getpass
import os
import re
import shutil
import subprocess
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import paramiko

from testbed.errors import InputError

Settings = dict[str, list[str]]  # by key in lower case; a key such as identityfile can have several values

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


def settings_for(name: str, user: str | None, port: str | None) -> Settings:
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


def _ask_ssh(name: str, given: dict[str, str], config: Path | None) -> Settings:
    options = [word for key, value in given.items() for word in ("-o", f"{key}={value}")]
    command = ["ssh", "-G", "-T", *(["-F", str(config)] if config else []), *options, "--", name]
    asked = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if asked.returncode:
        raise InputError(f"ssh cannot use its settings for {name}: {asked.stderr.strip()}")
    settings = defaultdict(list)
    for key, _, value in (line.partition(" ") for line in asked.stdout.splitlines()):
        settings[key].append(value)
    return dict(settings)


def _read_plain(name: str, given: dict[str, str], config: Path) -> Settings:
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
