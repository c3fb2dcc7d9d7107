import getpass
import os
import subprocess

import pytest

from testbed.errors import InputError
from testbed.remote.address import resolve
from testbed.remote.connection import connect
from tests.remote.sshd import free_port, make_key


def logs_in(host):
    with connect(host) as transport:
        channel = transport.open_session()
        channel.exec_command("echo hello")
        return channel.makefile().read() == b"hello\n"


def configure(sshd, text):
    config = sshd.home / ".ssh/config"
    config.write_text(f"{text}\n{config.read_text()}")


def know(sshd, text):
    keys = {name: (sshd.folder / f"{name}.pub").read_text().strip() for name in ("host_key", "host_key_ecdsa")}
    other = (sshd.home / ".ssh/id_ed25519.pub").read_text().strip()
    (sshd.home / ".ssh/known_hosts").write_text(text.format(name=f"[127.0.0.1]:{sshd.port}", other=other, **keys))


def test_a_host_may_be_an_alias_or_spelled_out(sshd):
    assert logs_in(sshd.host)
    assert logs_in(f"{getpass.getuser()}@127.0.0.1:{sshd.port}")


@pytest.mark.parametrize(
    "text", ["{name} {host_key_ecdsa}", "{name} {other}\n# old\njunk\nx,{name} {host_key}", "[127.0.0.?]:* {host_key}"]
)
def test_any_known_key_of_the_host_will_do(sshd, text):
    know(sshd, text)
    assert logs_in(sshd.host)


def test_hashed_names_are_known(sshd):
    subprocess.run(["ssh-keygen", "-H", "-f", sshd.home / ".ssh/known_hosts"], check=True, capture_output=True)
    assert "127.0.0.1" not in (sshd.home / ".ssh/known_hosts").read_text()
    assert logs_in(sshd.host)


@pytest.mark.parametrize(
    ("text", "setting", "message"),
    [
        ("", "ask", "SHA256:.* is not in known_hosts; .* ssh lab"),
        ("*,!{name} {host_key}", "ask", "is not in known_hosts"),
        ("\n{name} {other}", "no", "is not the one in .*known_hosts:2"),
        ("{name} {host_key}\n@revoked * {host_key}", "no", "is revoked"),
    ],
)
def test_a_doubtful_host_is_offered_no_key(sshd, text, setting, message):
    know(sshd, text)
    configure(sshd, f"StrictHostKeyChecking {setting}")
    with pytest.raises(InputError, match=message):
        logs_in(sshd.host)
    assert "Accepted" not in (sshd.folder / "sshd.log").read_text()


def test_a_locked_key_is_named_and_works_through_the_agent(sshd, monkeypatch):
    key, socket = sshd.home / ".ssh/id_ed25519", sshd.folder / "agent"
    with subprocess.Popen(["ssh-agent", "-D", "-a", socket], stdout=subprocess.PIPE) as agent:
        try:
            agent.stdout.readline()
            subprocess.run(["ssh-add", "-q", key], env=os.environ | {"SSH_AUTH_SOCK": str(socket)}, check=True)
            subprocess.run(["ssh-keygen", "-q", "-p", "-a", "1", "-N", "secret", "-f", key], check=True)
            with pytest.raises(InputError, match=r"(?s)cannot log in to lab.*ssh-add .*id_ed25519"):
                logs_in(sshd.host)
            monkeypatch.setenv("SSH_AUTH_SOCK", str(socket))
            configure(sshd, "IdentitiesOnly yes")
            assert logs_in(sshd.host)
            configure(sshd, "IdentityFile ~/other")
            with pytest.raises(InputError, match="found no key"):
                logs_in(sshd.host)
            configure(sshd, "IdentitiesOnly no")
            assert logs_in(sshd.host)
        finally:
            agent.kill()


def test_a_wrong_key_is_passed_over(sshd):
    make_key(sshd.home / "wrong key", "ecdsa")
    configure(sshd, 'IdentityFile "~/wrong key"')
    with pytest.raises(InputError, match="accepted none of the keys tried"):
        logs_in(sshd.host)
    configure(sshd, 'IdentityFile "~/wrong key"\nIdentityFile ~/.ssh/id_ed25519')
    assert logs_in(sshd.host)


@pytest.mark.parametrize(
    "proxy",
    [
        "ProxyJump lab2",
        "ProxyCommand ssh -F /dev/null -i ~/.ssh/id_ed25519 -o UserKnownHostsFile=~/.ssh/known_hosts"
        " -o BatchMode=yes -p %p -W %h:%p %h",
    ],
)
def test_proxies_are_used(sshd, proxy):
    configure(sshd, f"Host lab\n  {proxy}")
    assert logs_in(sshd.host)
    assert (sshd.folder / "sshd.log").read_text().count("Accepted publickey") == 2


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        pytest.param(f"Port {free_port()}", "cannot connect to lab .*Connection refused", id="closed port"),
        ("ProxyCommand false", "cannot connect to lab"),
        ("ProxyJump lab", "circle"),
        ("Port many", "config: cannot use the settings for lab"),
        ("Include config", "includes itself"),
    ],
)
def test_a_host_out_of_reach_is_a_plain_error(sshd, setting, message):
    configure(sshd, setting)
    with pytest.raises(InputError, match=message):
        logs_in(sshd.host)


@pytest.mark.parametrize("host", ["a", "b", "me@b", "c.example"])
def test_settings_agree_with_openssh(tmp_path, monkeypatch, host):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / ".ssh").mkdir()
    (tmp_path / ".ssh/more.conf").write_text("Host b\n  Port=2200 # a comment\n  HostName %h.example\n")
    (tmp_path / ".ssh/config").write_text(
        f"Include {tmp_path}/.ssh/*.conf\nUser first\nHost a\n  Port 1\nHost * !a\n  Port 3\n  User second\n"
    )
    said = subprocess.run(["ssh", "-G", "-F", tmp_path / ".ssh/config", host], capture_output=True, text=True).stdout
    theirs, ours = dict(line.split(" ", 1) for line in said.splitlines()), resolve(host)
    assert (ours.user, ours.hostname, str(ours.port)) == (theirs["user"], theirs["hostname"], theirs["port"])


@pytest.mark.parametrize("host", ["", "-oProxyCommand=x", "a b", "a;b", "$(x)@a", "a\n", "a:port", "a:70000"])
def test_what_is_not_a_host_is_refused(tmp_path, monkeypatch, host):
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(InputError, match=r"not a host|no port"):
        resolve(host)
