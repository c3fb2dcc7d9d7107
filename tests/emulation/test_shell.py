"""The commands of Mininet's walkthrough, on a network that is spread over several daemons."""

import re
import time

import pytest

from tests.emulation.shell import Shell
from tests.running import sets

pytestmark = pytest.mark.emulation


@pytest.fixture(scope="module")
def shell(tmp_path_factory, can_emulate):
    shell = Shell(tmp_path_factory.mktemp("shell"), *sets("topology.grid=5x5"))
    yield shell
    shell.process.communicate("exit\n")
    assert shell.process.returncode == 0


def reaches(shell, a, b, within_s=10):
    deadline = time.monotonic() + within_s
    while " 0% packet loss" not in shell.type(f"{a} ping -c1 -W0.5 {b}"):
        if time.monotonic() > deadline:
            return False
    return True


def test_pingall_leaves_the_machines_neighbour_table_alone(shell):
    assert "0% dropped (600/600 received)" in shell.type("pingall")
    assert shell.type("h7 ip neigh").count("PERMANENT") == 24


def test_a_switch_stops_and_starts(shell):
    shell.type("switch s2 stop")
    assert "s2" not in shell.type("sh ovs-vsctl list-br").split()
    assert not reaches(shell, "h1", "h2", within_s=0)
    shell.type("switch s2 start")
    assert reaches(shell, "h1", "h2")


def test_traffic_goes_round_a_link_that_is_down(shell):
    assert reaches(shell, "h11", "h12")
    shell.type("link s11 s12 down")
    assert reaches(shell, "h11", "h12")
    shell.type("link s11 s12 up")


def test_open_vswitchs_commands_reach_every_daemon(shell):
    assert set(re.findall(r"Bridge (\w+)", shell.type("sh ovs-vsctl show"))) == {f"s{n}" for n in range(1, 26)}
    assert "s25-eth3" in shell.type("s1 ovs-vsctl list-ports s25")
    assert 'bridge("s25")' in shell.type("sh ovs-appctl ofproto/trace s25 in_port=1")


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("xterm h1", "cannot reach a display"),
        ("c0 ifconfig", "Controllers are not nodes here"),
        ("py net.addLink(h1, s2)", "cannot add to the scenario's network"),
        ("sh ovs-vsctl add-br mine", "cannot add to the scenario's network"),
        ("sh ovs-vsctl br-exists s1 -- br-exists s25", "s1 and s25 are in different daemons"),
        ("source /nowhere", "error reading file"),
    ],
)
def test_what_cannot_work_says_so_and_the_shell_goes_on(shell, line, says):
    assert says in shell.type(line)


def test_the_limit_on_open_files_is_near_what_the_network_needs(shell):
    assert 1024 < int(re.search(r"(\d+)\s", shell.type("h1 ulimit -n"))[1]) < 2500
