import getpass
import os
import shutil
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
            monkeypatch.delenv("SSH_AUTH_SOCK")
            configure(sshd, f"IdentityAgent {socket}")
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
        "ProxyCommand ssh -F /dev/null -i ~/.ssh/id_ed25519 -o UserKnownHostsFile=$HOME/.ssh/known_hosts"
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
        ("Port many", "ssh cannot use its settings for lab: .*config line 1: Bad port"),
        ("Include config", "Too many recursive"),
    ],
)
def test_a_host_out_of_reach_is_a_plain_error(sshd, setting, message):
    configure(sshd, setting)
    with pytest.raises(InputError, match=message):
        logs_in(sshd.host)


def ssh_logs_in(sshd):
    """ssh takes no notice of HOME, so the config must name each file."""
    command = ["ssh", "-F", sshd.home / ".ssh/config", "-o", "BatchMode=yes", sshd.host, "true"]
    return subprocess.run(command, capture_output=True).returncode == 0


def we_log_in(sshd):
    try:
        return logs_in(sshd.host)
    except InputError:
        return False


def name_the_files(sshd):
    with (sshd.home / ".ssh/config").open("a") as config:
        config.write(f"  UserKnownHostsFile {sshd.home}/.ssh/known_hosts\n  IdentityFile {sshd.home}/.ssh/id_ed25519\n")


UNKNOWN = "UserKnownHostsFile /dev/null\n"
RELAY = "ssh -F {ssh}/config -o BatchMode=yes"


@pytest.mark.parametrize(
    ("text", "admitted"),
    [
        (UNKNOWN + "Match Host other\n  StrictHostKeyChecking no", False),
        (UNKNOWN + "Match OriginalHost lab\n  StrictHostKeyChecking no", True),
        (UNKNOWN + "Match exec false\n  StrictHostKeyChecking no", False),
        (UNKNOWN + "Host other\n  Include {ssh}/lenient", False),
        (UNKNOWN + "Host lab\n  Include {ssh}/lenient", True),
        (UNKNOWN + "StrictHostKeyChecking accept-new", True),
        ("Host lab\n  ProxyCommand false\n  ProxyJump lab2", False),
        ("Host lab\n  ProxyJump lab2\n  ProxyCommand false", True),
        ("Host lab\n  ProxyJump ssh://lab2:{port},ssh://lab2", True),
        ("Host lab\n  ProxyCommand " + RELAY + " -W %h:%p %n2", True),
        ("ConnectTimeout 10s", True),
        ("PubkeyAuthentication no", False),
        ("UserKnownHostsFile {ssh}/portless", True),
        ("UserKnownHostsFile {ssh}/known_%n", False),
        ('UserKnownHostsFile /dev/null "{ssh}/known 127.0.0.1"', True),
        ('UserKnownHostsFile "{ssh}/known %h"', True),
        ("RevokedHostKeys {ssh}/../../host_key.pub", False),
        ("RevokedHostKeys {ssh}/revoked.krl", False),
        ("RevokedHostKeys {ssh}/other.krl", True),
    ],
)
def test_we_connect_exactly_when_ssh_does(sshd, text, admitted):
    ssh = sshd.home / ".ssh"
    (ssh / "lenient").write_text("Host *\n  StrictHostKeyChecking no\n")
    (ssh / "portless").write_text(f"127.0.0.1 {(sshd.folder / 'host_key.pub').read_text()}")
    shutil.copy(ssh / "known_hosts", ssh / "known 127.0.0.1")
    for name, key in (("revoked", sshd.folder / "host_key.pub"), ("other", ssh / "id_ed25519.pub")):
        subprocess.run(["ssh-keygen", "-q", "-k", "-f", ssh / f"{name}.krl", key], check=True)
    name_the_files(sshd)
    configure(sshd, text.format(ssh=ssh, port=sshd.port))
    assert (we_log_in(sshd), ssh_logs_in(sshd)) == (admitted, admitted)


@pytest.mark.parametrize("hashed", ["yes", "no"])
def test_accept_new_records_a_key_that_ssh_then_trusts(sshd, hashed):
    know(sshd, "# no line end")
    name_the_files(sshd)
    assert not ssh_logs_in(sshd)
    strict = (sshd.home / ".ssh/config").read_text()
    configure(sshd, f"StrictHostKeyChecking accept-new\nHashKnownHosts {hashed}")
    assert logs_in(sshd.host)
    (sshd.home / ".ssh/config").write_text(strict)
    assert ssh_logs_in(sshd)
    assert ("127.0.0.1" in (sshd.home / ".ssh/known_hosts").read_text()) == (hashed == "no")


@pytest.mark.parametrize(("kind", "form"), [("ecdsa", "PKCS8"), ("rsa", "PKCS8"), ("rsa", "PEM")])
def test_a_key_may_be_in_any_form_that_ssh_keygen_writes(sshd, kind, form):
    (sshd.folder / "authorized_keys").write_text(make_key(key := sshd.home / "key for lab", kind))
    subprocess.run(["ssh-keygen", "-q", "-p", "-N", "", "-m", form, "-f", key], check=True, capture_output=True)
    configure(sshd, f'IdentityFile "{sshd.home}/key for %n"')
    name_the_files(sshd)
    assert "OPENSSH" not in key.read_text()
    assert (we_log_in(sshd), ssh_logs_in(sshd)) == (True, True)


@pytest.mark.parametrize("trusted", ["key", "certificate"])
def test_a_key_and_its_certificate_are_both_tried(sshd, trusted):
    authority = make_key(sshd.folder / "ca")
    sign = ["ssh-keygen", "-q", "-s", sshd.folder / "ca", "-I", "test", "-n", getpass.getuser()]
    subprocess.run([*sign, sshd.home / ".ssh/id_ed25519.pub"], check=True)
    if trusted == "certificate":
        (sshd.folder / "authorized_keys").write_text(f"cert-authority {authority}\n")
    name_the_files(sshd)
    assert (we_log_in(sshd), ssh_logs_in(sshd)) == (True, True)


def test_with_no_ssh_client_a_plain_config_is_read_and_any_other_refused(sshd, monkeypatch):
    monkeypatch.setenv("PATH", str(sshd.home))
    assert logs_in(sshd.host)
    configure(sshd, "# mine\nMatch Host other\n  StrictHostKeyChecking no")
    with pytest.raises(InputError, match=r"config:2: only ssh can read 'Match Host other' .* openssh-client"):
        resolve(sshd.host)


@pytest.mark.parametrize("host", ["", "-oProxyCommand=x", "a b", "a;b", "$(x)@a", "a\n", "a:port", "a:70000"])
def test_what_is_not_a_host_is_refused(tmp_path, monkeypatch, host):
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(InputError, match=r"not a host|no port"):
        resolve(host)
