"""A real sshd on loopback, and a home folder that can log in to it. Nothing of the machine's own is used.

    from tests.remote.sshd import sshd  # noqa: F401

    def test_it(sshd):
        cli("run", GRID, "--host", sshd.host)       # sshd.other_host is a second name for it

The fixture sets HOME for the test and its children. `serving` starts one without pytest.
"""

import getpass
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

SSHD = shutil.which("sshd", path="/usr/sbin:/usr/local/sbin")


@dataclass
class Server:
    folder: Path
    port: int
    process: subprocess.Popen
    host = "lab"
    other_host = "lab2"

    @property
    def home(self):
        """The near side's."""
        return self.folder / "home"

    @property
    def far_testbed(self):
        return self.folder / "far/.local/bin/testbed"

    @property
    def far_tmp(self):
        return self.folder / "tmp"

    def processes(self):
        """All that its sessions run now."""
        return psutil.Process(self.process.pid).children(recursive=True)


def make_key(path, kind="ed25519", passphrase=""):
    """Returns the public half."""
    subprocess.run(["ssh-keygen", "-q", "-t", kind, "-N", passphrase, "-C", "test", "-f", path], check=True)
    return Path(f"{path}.pub").read_text().strip()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(folder):
    port, ssh = free_port(), folder / "home/.ssh"
    for made in (ssh, folder / "far/.local/bin", folder / "tmp"):
        made.mkdir(parents=True)
    (folder / "far/.local/bin/testbed").symlink_to(Path(sys.executable).with_name("testbed"))
    (folder / "authorized_keys").write_text(make_key(ssh / "id_ed25519") + "\n")
    (ssh / "known_hosts").write_text(f"[127.0.0.1]:{port} {make_key(folder / 'host_key')}\n")
    make_key(folder / "host_key_ecdsa", "ecdsa")
    (ssh / "config").write_text(
        f"Host lab lab2\n  HostName 127.0.0.1\n  Port {port}\n  User {getpass.getuser()}\n"
        "Host *\n  GlobalKnownHostsFile /dev/null\n"
    )
    (folder / "sshd_config").write_text(
        f'ListenAddress 127.0.0.1:{port}\nHostKey "{folder}/host_key"\nHostKey "{folder}/host_key_ecdsa"\n'
        f'AuthorizedKeysFile "{folder}/authorized_keys"\nPidFile none\nStrictModes no\nUsePAM no\nPermitUserRC no\n'
        "PasswordAuthentication no\nKbdInteractiveAuthentication no\nPermitOpen 127.0.0.1:*\n"
        f'SetEnv "HOME={folder}/far" "TMPDIR={folder}/tmp" PATH=/usr/bin:/bin\n'
    )
    command = [SSHD, "-D", "-e", "-f", folder / "sshd_config"]
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(mode=0o755, exist_ok=True)  # root's sshd insists on it; only its service makes it
    log = folder / "sshd.log"
    with log.open("w") as file:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=file, start_new_session=True)
    server = Server(folder, port, process)
    try:
        while "Server listening" not in log.read_text():
            assert process.poll() is None, log.read_text()
            time.sleep(0.01)
        yield server
    finally:
        for child in server.processes() if process.poll() is None else ():
            with suppress(psutil.NoSuchProcess):
                child.kill()
        process.kill()
        process.wait()


@pytest.fixture
def sshd(tmp_path_factory, monkeypatch):
    if not SSHD:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no sshd; scripts/setup --dev installs it")
    with serving(tmp_path_factory.mktemp("sshd")) as server:
        monkeypatch.setenv("HOME", str(server.home))
        monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
        yield server
