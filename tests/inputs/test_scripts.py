"""Mininet scripts as people write them."""

import re
import shutil
import socket

import pytest

from testbed.inputs.problems import ScenarioError
from testbed.plan.plan import load_plan
from testbed.scenario.files import save_scenario
from tests.topology.samples import by_labels, plan_with

M, G = 10**6, 10**9
IMPORTS = """\
import os, subprocess, sys, time
from mininet.cli import CLI
from mininet.link import Link, TCLink
from mininet.net import Mininet
from mininet.node import *
from mininet.topo import Topo
"""
EXPORTED = """
def myNetwork():
    os.system("sudo mn -c")
    net = Mininet(topo=None, build=False, ipBase="10.0.0.0/8")
    c0 = net.addController(name="c0", controller=RemoteController, ip="127.0.0.1", protocol="tcp", port=6633)
    s2, s1 = (net.addSwitch(name, cls=OVSKernelSwitch) for name in ("s2", "s1"))
    gw = net.addHost("gw", cls=Node, ip="0.0.0.0")
    gw.cmd("sysctl -w net.ipv4.ip_forward=1")
    for name, switch in (("h1", s1), ("h2", s2)):
        net.addLink(net.addHost(name, cls=CPULimitedHost, cpu=0.5, defaultRoute=None), switch)
    net.addLink(s1, gw, cls=TCLink, **{"bw": 30, "delay": "4ms"})
    TCLink(gw, s2, bw=60, delay=2000)
    net.build()
    for controller in net.controllers:
        controller.start()
    net.get("s1").start([c0])
    time.sleep(100)
    CLI(net)
    net.stop()

if __name__ == "__main__":
    myNetwork()
"""
CHAIN = """
class Chain(Topo):
    def build(self, n=2):
        switches = [self.addSwitch(f"s{i + 1}") for i in range(n)]
        for a, b in zip(switches, switches[1:]):
            self.addLink(a, b)

if __name__ == "__main__":
    net = Mininet(topo=Chain(int(sys.argv[1]) if sys.argv[1:] else 4))
    net.start()
    while True:
        time.sleep(1)
"""


def scripted(folder, script, *overrides, **files):
    return plan_with(folder, "topology.mininet.custom=my.py", *overrides, **{"my.py": IMPORTS + script}, **files)


def topo(*steps):
    return "class T(Topo):\n    def build(self):\n" + "".join(f"        {step}\n" for step in steps)


def test_a_miniedit_export_is_recorded_with_its_router(tmp_path):
    topology = scripted(tmp_path, EXPORTED, "topology.delay=file").topology
    assert by_labels(topology) == {"s1-gw": 30 * M, "s2-gw": 60 * M}
    assert [link.delay_s for link in topology.links] == [0.004, 0.002]
    assert topology.hosts == {"h1": 0, "h2": 1}
    assert "did not run 1 command of the script: sudo mn -c" in topology.notes


def test_a_script_whose_main_and_topo_differ_needs_a_choice(tmp_path):
    with pytest.raises(ScenarioError, match=r"2 switches.*mininet.topo: Chain; or 4 switches.*mininet.args: \[\]"):
        scripted(tmp_path, CHAIN)
    for setting, size in (("topo=Chain", 2), ("args=[]", 4), ("args=[6]", 6)):
        assert len(scripted(tmp_path, CHAIN, f"topology.mininet.{setting}").topology.switches) == size


def test_each_end_of_a_link_may_have_its_own_options(tmp_path):
    ends = "params1={'bw': 20, 'delay': '6ms'}, params2={'bw': 80, 'delay': '2ms'}"
    script = topo(f"self.addLink(self.addSwitch('s2'), self.addSwitch('s1'), cls=TCLink, {ends})")
    (link,) = scripted(tmp_path, script, "topology.delay=file").topology.links
    assert (link.capacity_bps, link.delay_s) == (20 * M, 0.004)


def test_a_host_that_alone_joins_two_switches_is_not_guessed_at(tmp_path):
    script = topo("server = self.addHost('b')", "for name in 'xy': self.addLink(self.addSwitch(name), server, bw=7)")
    with pytest.raises(ScenarioError, match=r"topology.mininet.routers: \[b\]"):
        scripted(tmp_path, script)
    assert by_labels(scripted(tmp_path, script, "topology.mininet.routers=[b]").topology) == {
        "x-b": 7 * M,
        "y-b": 7 * M,
    }
    assert len(scripted(tmp_path, script.replace("addHost", "addNode")).topology.links) == 2


def test_the_key_that_a_refusal_offers_can_be_pasted_however_many_hosts_it_names(tmp_path):
    joins = "for n in range(7): b = self.addHost(f'b{n}'); self.addLink(b, ends[n]); self.addLink(b, ends[n + 1])"
    script = topo("ends = [self.addSwitch(f'x{n}') for n in range(8)]", joins)
    with pytest.raises(ScenarioError) as refused:
        scripted(tmp_path, script)
    offered = re.findall(r"(topology.mininet.routers): (\[.*?\])", str(refused.value))[-1]
    assert len(scripted(tmp_path, script, "=".join(offered)).topology.switches) == 15


def test_ports_that_a_script_adds_by_commands_get_a_note(tmp_path):
    script = (
        "from mininet.net import Mininet\nnet = Mininet()\na, b, c = (net.addSwitch(f's{n}') for n in (1, 2, 3))\n"
        "net.addLink(a, b)\nnet.addLink(b, c)\nnet.start()\n"
        "a.cmd('ovs-vsctl add-port s1 p13 -- set interface p13 type=patch options:peer=p31')\n"
    )
    assert "ports and links that the script adds by commands are left out" in scripted(tmp_path, script).topology.notes


def test_what_a_script_imports_and_reads_travels_with_the_run(tmp_path):
    (tmp_path / "mine/lab/data").mkdir(parents=True)
    script = "sys.path.append('..')\nimport shapes, sizes\ntopos = {'row': lambda: shapes.row(sizes.read())}\n"
    files = {
        "mine/lab/my.py": IMPORTS + script,
        "mine/lab/sizes.py": "def read(): return int(open('data/n.txt').read())",
        "mine/lab/data/n.txt": "5",
        "mine/shapes.py": "from mininet.topo import LinearTopo\ndef row(n): return LinearTopo(k=n)",
    }
    plan = plan_with(tmp_path, "topology.mininet.custom=mine/lab/my.py", **files)
    saved = save_scenario(plan.scenario, tmp_path / "saved")
    shutil.rmtree(tmp_path / "mine")
    assert len(load_plan(saved).topology.switches) == 5


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ("range(4 / 2)", r"my.py:9: TypeError.*In Python 2, / between whole numbers"),
        ("self.addLink(self.addSwitch('s1'), 's' + str(4 / 2))", r"'s2.0'.*In Python 2"),
        ("print 'hello'", r"my.py:9: SyntaxError.*This is Python 2"),
        ("xrange(3)", "write range for Python 3"),
        ("os._exit(3)", "it ended Python"),
    ],
)
def test_a_script_that_fails_is_explained(tmp_path, step, expected):
    with pytest.raises(ScenarioError, match=expected):
        scripted(tmp_path, topo(step))


@pytest.mark.parametrize("namespaces", [pytest.param(True, marks=pytest.mark.emulation), False])
def test_a_script_changes_nothing_outside_itself(tmp_path, monkeypatch, namespaces):
    if not namespaces:
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin/true").symlink_to(shutil.which("true"))
        monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    with socket.create_server(("127.0.0.1", 0)) as ours:
        attempts = [
            "os.remove('kept.txt')",
            "open('kept.txt', 'w').write('changed')",
            "os.open('made.txt', os.O_CREAT | os.O_WRONLY)",
            "subprocess.check_output('echo changed > kept.txt', shell=True)",
            f"__import__('socket').create_connection({ours.getsockname()})",
        ]
        script = "".join(f"try: {attempt}\nexcept Exception: pass\n" for attempt in attempts)
        script += CHAIN.partition("if __name__")[0] + "net = Mininet(topo=Chain(3))\nnet.start()\nnet.pingAll()\n"
        assert len(scripted(tmp_path, script, **{"kept.txt": "kept"}).topology.links) == 2
        ours.setblocking(False)
        with pytest.raises(BlockingIOError):
            ours.accept()
    assert (tmp_path / "kept.txt").read_text() == "kept"
    assert not (tmp_path / "made.txt").exists()
