import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from testbed.errors import InputError
from testbed.plan.plan import load_plan
from tests.outside.scenarios import PLAIN, example, scenario
from tests.running import ROOT, cli, rows_of, sets, summary_of

emulation = pytest.mark.emulation
FEW = "traffic={requests: 20, rate: 40/s}"


def run(tmp_path, file, *overrides):
    return cli("run", file, "--no-oracle", "--out", tmp_path / "out", *sets(*overrides))


@emulation
@pytest.mark.parametrize(
    ("entries", "says"),
    [
        ("drop", "to h3 ended at s2 (by way of s1), where the entry 'priority 1' in table 1 does 'group:7"),
        ("bounce", "keeps going round s1 > s2 > s1"),
    ],
)
def test_bad_entries_behind_a_table_and_a_group_are_found_though_every_first_packet_arrives(tmp_path, entries, says):
    traffic = {"requests": 2, "hotspot": {"from": ["s1"], "to": ["s3"], "share": "100%"}}
    done = run(tmp_path, scenario(tmp_path, f"{PLAIN} --at-s2 {entries}", traffic=traffic))
    assert (done.returncode, says in done.stderr) == (1, True), done.stderr
    assert summary_of(tmp_path / "out")["requests"]["admitted"] == 2


@emulation
def test_a_path_is_followed_through_a_waypoint_and_blunders_before_the_traffic_are_told(tmp_path):
    traffic = {"requests": 1, "hotspot": {"from": ["s2"], "to": ["s3"], "share": "100%"}}
    done = run(tmp_path, scenario(tmp_path, f"{PLAIN} --release detour --careless", traffic=traffic))
    assert done.returncode == 0, done.stderr
    (row,) = rows_of(tmp_path / "out")
    assert (row["path"], row["stretch"]) == ("s2 s1 s2 s3", "3")
    assert "refused 1 message with OFPBMC_BAD_PREREQ: the first was c1's FLOW_MOD, at s3" in done.stdout
    assert 'warning: logs/c1.log has 1 traceback; the first says "ValueError: invalid literal' in done.stdout


@emulation
@pytest.mark.parametrize(
    ("release", "says"),
    [
        ("never", "which asked c1, and got no PACKET_OUT for it"),
        ("empty", "which asked c1, and got an empty PACKET_OUT"),
        ("labelled", "where the entry 'mpls,mpls_label=77, priority 5' in table 0 drops it"),
    ],
)
def test_a_repeated_packet_meets_the_entries_of_the_first_whose_loss_is_explained(tmp_path, release, says):
    command = {"command": f"{PLAIN} --release {release}", "probe": False}
    done = run(tmp_path, scenario(tmp_path, command, traffic={"requests": 5}))
    assert (done.returncode, says in done.stdout) == (0, True), done.stdout
    assert {(row["outcome"], row["packet_ins"]) for row in rows_of(tmp_path / "out")} == {("admitted", "1")}


@emulation
def test_a_packet_that_its_host_would_discard_has_not_arrived(tmp_path):
    command = {"command": f"{PLAIN} --release tagged", "probe": False}
    done = run(tmp_path, scenario(tmp_path, command, traffic={"requests": 3}, recovery={"retry": "off"}))
    assert summary_of(tmp_path / "out")["requests"]["lost"] == 3
    assert "which discards it: it still has a VLAN tag" in done.stdout


@emulation
@pytest.mark.parametrize(
    ("command", "says"),
    [
        (
            "sh -c 'echo $GREETING {index} in ${PWD}; exit 3'",
            "c1 exited with code 3. The end of logs/c1.log:\n    hi c1 0 in /",
        ),
        ("sh -c 'echo busy; sleep 60'", "c1 did not listen on port 6653 within 1 s. The end of logs/c1.log:\n    busy"),
    ],
)
def test_a_program_that_dies_or_never_listens_is_told_with_its_log(tmp_path, command, says):
    controllers = {"command": command, "ready_within": "1s", "environment": {"GREETING": "hi {name}"}}
    done = run(tmp_path, scenario(tmp_path, controllers))
    assert (done.returncode, says in done.stderr, "Traceback" in done.stderr) == (1, True, False), done.stderr


@emulation
def test_a_controller_that_waits_for_a_cut_link_to_come_back_has_no_reprovisioning_time(tmp_path):
    traffic = {"requests": 6, "rate": "20/s", "hotspot": {"from": ["s1"], "to": ["s2"], "share": "100%"}}
    faults = [{"at": "0.1s", "link_down": ["s1", "s2"], "for": "0.6s"}]
    done = run(tmp_path, scenario(tmp_path, f"{PLAIN} --release never", traffic=traffic, faults=faults))
    (cut,) = summary_of(tmp_path / "out")["faults"]
    assert (cut["outage"], cut["reprovision_s"], cut["affected"] > 0) == (True, None, True), done.stdout


@emulation
def test_a_controller_that_routes_only_new_flows_round_a_cut_link_has_no_reprovisioning_time(tmp_path):
    command = f"{{python}} {ROOT}/examples/controllers/start_osken.py {{port}} {ROOT}/tests/outside/never_mends.py"
    traffic = {"requests": 16, "rate": "20/s", "arrivals": "even", "carry": True, "linger": "1.2s"}
    keys = {
        "topology": {"ring": 3},
        "traffic": traffic | {"hotspot": {"from": ["s1"], "to": ["s2"], "share": "100%"}},
        "emulation": {"scale": 300},
        "faults": [{"at": "0.42s", "link_down": ["s1", "s2"], "for": "1.2s"}],
        "expect": {"reprovision": "1s"},
    }
    done = run(tmp_path, scenario(tmp_path, command, **keys))
    summary = summary_of(tmp_path / "out")
    (cut,), (expected,) = summary["faults"], summary["expectations"]
    assert (cut["affected"] > 0, cut["unrepaired"] > 0, cut["outage"]) == (True, True, False), done.stdout
    assert (cut["reprovision_s"], expected["held"], done.returncode) == (None, False, 1)
    assert f"{cut['unrepaired']} flows left without a path" in done.stdout


@emulation
def test_a_running_controller_is_reached_through_a_crash_and_nothing_else_is(tmp_path):
    command = [sys.executable, Path(__file__).with_name("plain.py"), "0"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as controller,
        socket.create_server(("127.0.0.1", 0)) as other,
    ):
        try:
            file = scenario(tmp_path, {"connect": [f"127.0.0.1:{controller.stdout.readline().split()[-1]}"]})
            done = run(tmp_path, file, "faults=[{at: 0.3s, crash: c1, for: 0.5s}]")
            assert done.returncode == 0, done.stderr
            counts = summary_of(tmp_path / "out")["requests"]
            assert (counts["admitted"], counts["retried"] > 10) == (30, True)
            probe = f"import socket; print('errno', socket.socket().connect_ex({other.getsockname()}))"
            typed = [
                f'sh {sys.executable} -c "{probe}"',
                "h1 ping -c1 -W3 -s1472 -Mdo h3",
                "sh ovs-ofctl add-flow s3 icmp,actions=output:9",
                "h1 ping -c1 -W1 h3",
            ]
            printed = cli("shell", file, "--out", tmp_path / "shell", input="\n".join(typed) + "\n")
        finally:
            controller.kill()
    said = printed.stdout + printed.stderr
    assert ("errno 111" in said, "1480 bytes from 10.0.0.3" in said) == (True, True), said
    assert "a ping's reply from h3 to h1 ended at s3, where the entry" in said and "there is no port 9" in said


@emulation
def test_other_peoples_controllers_and_ours_are_compared_on_the_same_requests(tmp_path):
    """Ryu's plain learning switch speaks OpenFlow 1.0, and settles at once."""
    ryu = tmp_path / "ryu.yaml"
    keys = {"command": "python start_ryu.py ryu.app.simple_switch", "folder": str(example("ryu").parent)}
    keys["venv"] = keys["folder"] + "/.installed/ryu"
    ryu.write_text(json.dumps({"controllers": keys}))
    files = ryu, *(ROOT / f"examples/controllers/{name}.yaml" for name in ("osken", "ours"))
    done = cli("compare", *files, "--trials", 1, "--out", tmp_path / "out", *sets("topology.line=3", FEW))
    assert done.returncode == 0, done.stderr
    channels = [summary_of(tmp_path / "out" / file.stem)["channel"] for file in files]
    assert [channel["openflow"] for channel in channels] == [["1.0"], ["1.3"], ["1.3"]]
    assert channels[0]["waited_pct"] < 50 and channels[1]["waited_pct"] == channels[2]["waited_pct"] == 100
    paths = [[row["path"] for row in rows_of(tmp_path / "out" / file.stem)] for file in files]
    assert paths[0] == paths[1] == paths[2]


@emulation
def test_faucet_carries_a_looped_network_and_its_discovery_is_timed(tmp_path):
    tests = "--tests", "discovery,5.1.4", "--trials", 1
    done = cli("bench", example("faucet"), *tests, "--out", tmp_path, *sets("topology.ring=3"))
    assert done.returncode == 0, done.stderr
    results = json.loads((tmp_path / "bench.json").read_text())["results"]
    assert results["discovery"]["rows"][0]["time (ms)"] > 0
    assert "without waiting for the controller" in results["provisioning-time"]["unfit"]


@emulation
def test_the_os_ken_example_routes_round_a_cut_link_and_a_restarted_switch(tmp_path):
    faults = "faults=[{at: 0.3s, link_down: [s1, s2], for: 1s}, {at: 1.5s, restart_switch: s3}]"
    done = run(tmp_path, ROOT / "examples/controllers/osken.yaml", "traffic={requests: 80, rate: 40/s}", faults)
    assert done.returncode == 0, done.stderr
    during = [row for row in rows_of(tmp_path / "out") if 0.6 < float(row["sent_s"]) < 1.2 and row["tries"] == "1"]
    assert max(len(row["path"].split()) for row in during) > 3 and {row["stretch"] for row in during} == {"1"}


@pytest.mark.parametrize(
    ("override", "says"),
    [
        ("consistency.level=3", "consistency.level: only our own controllers read it"),
        ("traffic.via=northbound", "traffic.via: only our own"),
        ("controllers.command=a | b", "no shell runs it"),
        ("controllers.command=A=1 b", "put A=1 under controllers.environment"),
        ("controllers.command=say 'hi", "no closing quotation"),
        ("controllers.connect=[localhost]", "give command or connect, not both"),
        ("controllers={connect: ['a:99999']}", "expected HOST:PORT"),
        ("controllers={connect: [a, b], delay: 9ms}", "cannot get between controllers that are running"),
        ("controllers={venv: here}", "venv goes with command"),
    ],
)
def test_what_makes_no_sense_for_an_outside_controller_is_refused(tmp_path, override, says):
    with pytest.raises(InputError, match=says):
        load_plan(scenario(tmp_path, "true"), [override])


def test_an_outside_controller_is_never_simulated(tmp_path):
    done = cli("run", scenario(tmp_path, "true"), "--engine", "simulate", cwd=tmp_path)
    assert (done.returncode, "needs real switches" in done.stderr, (tmp_path / "runs").exists()) == (2, True, False)
