"""What the switches themselves say, read from their own log of every OpenFlow message."""

import re
import time
from collections import Counter
from itertools import pairwise

import pytest

from testbed.emulation.deployment import Deployment
from testbed.emulation.network.daemon import Daemon
from testbed.emulation.sandbox.launch import run_in_sandbox
from testbed.emulation.sandbox.processes import run_tool
from testbed.emulation.session import Session
from testbed.emulation.workload.frames import build_headers
from testbed.errors import TestbedError
from testbed.scoring.replay import Replay
from testbed_controllers.routing.operations import request_of
from testbed_controllers.runtime import event_loop
from testbed_controllers.runtime.packets import Kind, Payload, udp_ports
from tests.running import plan_of

pytestmark = pytest.mark.emulation
REQUESTS = 150


def watch(sandbox, plan):
    start = Daemon.start_switches

    def start_verbosely(daemon, processes):
        start(daemon, processes, "-vvconn:console:dbg", "-vPATTERN:console:%m")
        while not daemon.control.exists():
            time.sleep(0.01)
        run_tool("ovs-appctl", "-t", daemon.control, "vlog/disable-rate-limit", "vconn")

    Daemon.start_switches = start_verbosely
    session = Session(sandbox, [plan], 0)
    (history,) = session.run()
    final = Replay(plan, history).final
    for flow in final.flows:
        src, *_, dst = final.graph.switches_on(flow.path)
        headers = build_headers(flow.id, final.graph.host_on[src], final.graph.host_on[dst])
        session.hosts.send(src, headers + Payload(Kind.DATA, flow.id, 0, 0, 0, 0).pack())
    time.sleep(0.5)
    later = [arrival.host for arrival in session.hosts.arrivals()]
    dumps = [run_tool("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", f"s{n}") for n in range(1, 10)]
    return history, later, dumps


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    logs = tmp_path_factory.mktemp("logs")
    plan = plan_of(f"traffic.requests={REQUESTS}", "traffic.rate=100/s", "topology.capacity=40Mbps")
    history, later, dumps = run_in_sandbox(watch, plan, logs=logs)
    assert history.complete, history.failure
    text = "".join(path.read_text() for path in logs.glob("ovs*.log"))
    sent = re.findall(r"^unix:\S+/(c\d)\.openflow: sent \(Success\): (\w+)(.*?)(?=^unix|\Z)", text, re.M | re.S)
    return plan, history, later, dumps, sent


def test_every_switch_reports_the_equal_role_to_every_controller(run):
    roles = Counter((to, re.search(r"role=(\w+)", body)[1]) for to, kind, body in run[-1] if kind == "OFPT_ROLE_REPLY")
    assert roles == {("c1", "equal"): 9, ("c2", "equal"): 9, ("c3", "equal"): 9}


def test_each_controller_has_a_third_of_the_masks(run):
    """Each connection's mask first has only the peers' roll calls. The home controller then adds table misses."""
    replies = [(to, body) for to, kind, body in run[-1] if kind == "OFPT_GET_ASYNC_REPLY"]
    masks = Counter((to, re.search(r"PACKET_IN: (\S+)", body)[1]) for to, body in replies)
    assert masks == {(c, mask): n for c in ("c1", "c2", "c3") for mask, n in (("no_match", 3), ("action", 9))}


def test_one_packet_in_a_request_and_none_for_later_packets(run):
    plan, history, later, _, sent = run
    # A stall of the machine makes the controllers call a roll, which comes with another reason.
    heard = Counter(to for to, kind, body in sent if kind == "OFPT_PACKET_IN" and "via no_match" in body)
    assert heard == Counter(f"c{src % 3 + 1}" for src in plan.requests.src)
    live = Replay(plan, history).final.flows
    assert sorted(later) == sorted(plan.requests.dst[request_of(flow.id)] for flow in live)
    assert len(later) > 10


def test_tables_hold_the_live_flows_and_nothing_else_after_evictions(run):
    plan, history, _, dumps, _ = run
    admitted = [d.update.op for d in history.applied if hasattr(d.update.op, "evicts")]
    evicted = {op.evicts for op in admitted} - {None}
    assert len(evicted) > 30
    graph = Replay(plan, history).final.graph
    live = {(s, op.flow.id) for op in admitted if op.flow.id not in evicted for s in graph.switches_on(op.flow.path)}
    pattern = r"tp_src=(\d+),tp_dst=(\d+)"
    found = {(s, (int(a), int(b))) for s, dump in enumerate(dumps) for a, b in re.findall(pattern, dump)}
    assert found == {(s, udp_ports(flow)) for s, flow in live}


def test_the_packet_is_released_only_after_the_barriers(run):
    seen = run[1].observed
    stages = [seen.sent, seen.heard, seen.search_began, seen.decided, seen.installed, seen.arrived]
    arrived = seen.copies > 0
    assert all((before[arrived] <= after[arrived]).all() for before, after in pairwise(stages))


def go_wrong(sandbox, plan):
    event_loop.run(Deployment(sandbox, [plan]).start())
    raise KeyError("a slip of ours")


def test_a_slip_in_the_sandbox_ends_the_run_and_does_not_wait_for_its_controllers(tmp_path):
    with pytest.raises(TestbedError, match=r"(?s)the sandbox ended unexpectedly.*a slip of ours"):
        run_in_sandbox(go_wrong, plan_of("topology.grid=1x2", "controllers.count=1"), logs=tmp_path)
