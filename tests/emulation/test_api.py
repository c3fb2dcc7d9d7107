"""The northbound API and the shell, used from outside while `testbed shell` is up."""

import re
import subprocess

import pytest

from tests.emulation.shell import Shell
from tests.running import sets

pytestmark = pytest.mark.emulation


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    manual = "consistency={model: eventual, anti_entropy: 1h, conflicts: {strategy: manual}}"
    shell = Shell(tmp_path_factory.mktemp("shell"), "--pcap", *sets("topology={grid: 2x2, capacity: 20Mbps}", manual))
    yield shell
    shell.process.communicate("exit\n")
    assert shell.process.returncode == 0
    assert not list(shell.logs.glob("*.sock"))


def test_add_read_repair_choose_and_remove(shell):
    wanted = {"src": "s1", "dst": "s2", "bandwidth_mbps": 5}
    (code, first), (_, second) = (shell.http(controller, "POST", "/flows", wanted) for controller in ("c1", "c2"))
    assert (code, first["path"], second["controller"]) == (201, ["s1", "s2"], "c2")
    assert shell.http("c1", "GET", "/flows")[1] == [first]
    assert shell.http("c1", "GET", "/flows?repair=true")[1] == [first, second]
    (conflict,) = shell.http("c1", "GET", "/conflicts")[1]
    assert conflict["flows"] == [first, second]
    assert shell.http("c1", "POST", f"/conflicts/{conflict['id']}", {"keep": second["id"]})[0] == 204
    assert shell.http("c3", "GET", "/flows?repair=true")[1] == [second]
    assert shell.http("c3", "DELETE", f"/flows/{second['id']}")[0] == 204
    assert shell.http("c2", "GET", "/state?repair=true")[1]["flows"] == 0
    shell.type("sh sleep 0.5")
    assert "udp" not in shell.type("dpctl dump-flows")


@pytest.mark.parametrize(
    ("method", "route", "body", "code", "says"),
    [
        ("POST", "/flows", {"src": "s1", "dst": "s9", "bandwidth_mbps": 1}, 400, "s1 to s4"),
        ("POST", "/flows", {"src": "s1", "dst": "s2"}, 400, "bandwidth_mbps"),
        ("POST", "/flows", {"src": "s1", "dst": "s2", "bandwidth_mbps": 2000}, 409, "no_room"),
        ("DELETE", "/flows/5", None, 404, "no live flow 5"),
        ("POST", "/conflicts/99", {"keep": 1}, 404, "no such conflict"),
        ("GET", "/flow", None, 404, "GET /flow: not found"),
        ("PUT", "/flows", None, 405, "PUT /flows: method not allowed"),
    ],
)
def test_refusals_say_why(shell, method, route, body, code, says):
    answer = shell.http("c1", method, route, body)
    assert (answer[0], says in answer[1]["error"]) == (code, True)


def test_ping_and_iperf_cross_the_loop_and_the_capture_decodes(shell):
    assert "0% dropped (12/12 received)" in shell.type("pingall")
    assert 12 < float(re.search(r"([\d.]+) Mbits/sec", shell.type("iperf h1 h4"))[1]) < 21

    def frames(display_filter):
        return subprocess.check_output(["tshark", "-r", shell.logs / "c1.pcap", "-Y", display_filter], text=True)

    assert 0 < len(frames("openflow_v4.type == 10").splitlines()) < 100  # PACKET_INs: no storm
    assert frames("openflow_v4.type == 14")
    assert not frames("_ws.malformed || (tcp.len > 0 && !openflow_v4 && !tcp.reassembled_in)")
