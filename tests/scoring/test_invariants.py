"""Each check holds on a true history, and fails on one that is broken in its way."""

import re

import pytest
from msgspec.structs import replace

from testbed.history import Entry
from testbed.scoring.invariants import check_invariants
from testbed.scoring.replay import Replay
from testbed.simulation.engine import simulate
from testbed_controllers.consistency.versions import Grant
from testbed_controllers.control.controller import Controller
from testbed_controllers.routing.operations import Admit, SetLink
from tests.running import plan_of


def true_run(*overrides):
    plan = plan_of("traffic.requests=200", "topology.capacity=100Mbps", *overrides)
    history = simulate(plan)
    history.applied = list(history.applied)
    final = Replay(plan, history).final
    history.tables = [[] for _ in plan.topology.switches]
    for flow in final.flows:
        for switch, port in final.graph.hops(flow.path):
            history.tables[switch].append(Entry(flow.id, port))
    return plan, history, final


def index_of(history, kind):
    return [index for index, applied in enumerate(history.applied) if isinstance(applied.update.op, kind)][-1]


def rewrite(history, index, **changes):
    applied = history.applied[index]
    history.applied[index] = replace(applied, update=replace(applied.update, **changes))


def decide_twice(history, final):
    history.applied.append(history.applied[index_of(history, Admit)])


def deliver_twice(history, final):
    history.observed.note_arrival(7 << 8, 1.5)


def keep_an_earlier_try(history, final):
    history.applied.append(history.applied[-1])
    rewrite(history, -1, op=Admit(replace(final.flows[0], id=final.flows[0].id + 1)))


def refuse_a_live_flow(history, final):
    request = final.flows[0].id >> 8
    history.observed.copies[request], history.observed.refused[request] = 0, True


def diverge(history, final):
    history.digests[1] = "0" * 16


def ignore_peers(history, final):
    rewrite(history, index_of(history, Admit), seen=(0, 0, 0))


def inflate(history, final):
    index = index_of(history, Admit)
    rewrite(history, index, op=Admit(replace(history.applied[index].update.op.flow, bps=10**9)))


def detour(history, final):
    flow = history.applied[0].update.op.flow
    there, on, *_ = switches = final.graph.switches_on(flow.path)
    rewrite(history, 0, op=Admit(replace(flow, path=final.graph.path_through([there, on, *switches]))))


def mint(history, final):
    history.shares[0] = (history.shares[0][0] + 1, *history.shares[0][1:])


def overdraw(history, final):
    index = index_of(history, Grant)
    rewrite(history, index, op=replace(history.applied[index].update.op, tokens=((0, 10**9),)))


def forget_a_repair(history, final):
    history.applied = [a for a in history.applied if not (isinstance(a.update.op, SetLink) and a.update.op.up)]


def loop(history, final):
    for tail, head in ((0, 1), (1, 0)):
        history.tables[tail].append(Entry(999 << 8, final.graph.port[final.graph.edge(tail, head)]))


def drop_an_entry(history, final):
    history.tables[4].pop()


def misdirect(history, final):
    history.tables[4][0] = history.tables[4][0]._replace(port=9)


def leave_an_entry(history, final):
    history.tables[4].append(Entry(999 << 8, 1))


RESOURCES, STRONG = "consistency.model=resource_credits", "consistency.model=strong"


@pytest.mark.parametrize(
    ("damage", "check", "says", "setting"),
    [
        (decide_twice, "exactly_once", r"request \d+ was decided again, by c\d at [\d.]+ s", "seed=1"),
        (deliver_twice, "exactly_once", "request 7 arrived again at 1.500 s", "seed=1"),
        (decide_twice, "decided_once", "though no answer was lost", "faults=[{at: 1s, slow: 5ms, for: 1s}]"),
        (keep_an_earlier_try, "one_reservation_each", "two reservations", "seed=1"),
        (refuse_a_live_flow, "no_reservation_outlives_refusal", "though its host was refused", "seed=1"),
        (diverge, "replicas_converged", "c2's view", "seed=1"),
        (ignore_peers, "credits_bound_isolation", "the credits allow 17", "seed=1"),
        (inflate, "no_overbooking", r"request \d+ overbooked a link at [\d.]+ s", RESOURCES),
        (detour, "optimal_paths", "request 0 did not take the cheapest", STRONG),
        (mint, "credits_conserved", "whose total is 100000000", RESOURCES),
        (overdraw, "credits_conserved", "that it did not have", RESOURCES),
        (forget_a_repair, "links_recovered", "s1-s2", "faults=[{at: 1s, link_down: [s1, s2], for: 1s}]"),
        (loop, "no_loop", "request 999 loops", "seed=1"),
        (drop_an_entry, "no_black_hole", "has no entry on s5", "seed=1"),
        (misdirect, "no_black_hole", "leaves by port 9", "seed=1"),
        (leave_an_entry, "no_orphan_entry", "s5 has a leftover entry of request 999", "seed=1"),
    ],
)
def test_a_broken_history_fails_its_check(damage, check, says, setting):
    plan, history, final = true_run(setting)
    assert not any(check_invariants(plan, history, Replay(plan, history)).values())
    damage(history, final)
    assert re.search(says, "\n".join(check_invariants(plan, history, Replay(plan, history))[check]))


def miss(history, controller, counts, after_s=0):
    """Make one of a controller's decisions blind to that many of each peer's."""
    made = [(i, a.update) for i, a in enumerate(history.applied) if isinstance(a.update.op, Admit)]
    index, update = next((i, u) for i, u in made if u.origin == controller and history.applied[i].at >= after_s)
    seen = list(update.seen)
    for peer, count in counts.items():
        seen[peer] = [u.seq for i, u in made if u.origin == peer and i < index][-count] - 1
    rewrite(history, index, seen=tuple(seen))


DEMAND = "consistency.level=3", "consistency.share=demand"
FRAGMENT = "topology.grid=1x2", "consistency.fragments={core: {links: [[s1, s2]], level: 2}}", "controllers.count=2"
PAUSE = "consistency.level=2", "faults=[{at: 1s, pause: c2, for: 1s}]"


@pytest.mark.parametrize(
    ("settings", "controller", "allowed", "too_many", "after_s", "says"),
    [
        (DEMAND, 0, {1: 13, 2: 1}, {1: 14}, 3, "14 of c2's decisions; the credits allow 13"),
        (DEMAND, 0, {1: 7, 2: 7}, {1: 7, 2: 8}, 3, "15 of its peers' decisions; the credits allow 14"),
        ((*FRAGMENT, "topology.capacity=9Gbps"), 0, {1: 3}, {1: 4}, 3, "on fragment core; the credits allow 3"),
        (PAUSE, 0, {2: 3}, {2: 4}, 1.6, "4 of c3's decisions"),  # among the living
        (PAUSE, 1, {0: 3}, {0: 4}, 2, "c2 decided without 4 of c1's"),  # just after the thaw
        (("consistency.level=1", "consistency.adapt={window: 1000}"), 0, {1: 2}, {1: 3}, 3, "the credits allow 2"),
    ],
)
def test_the_credit_bound_is_exact(settings, controller, allowed, too_many, after_s, says):
    found = []
    for counts in (allowed, too_many):
        plan, history, _ = true_run("topology.capacity=1Gbps", *settings)
        miss(history, controller, counts, after_s)
        found.append("".join(check_invariants(plan, history, Replay(plan, history))["credits_bound_isolation"]))
    assert not found[0]
    assert says in found[1]


def test_a_try_that_is_decided_twice_is_reported_and_is_no_traceback(monkeypatch):
    monkeypatch.setattr("testbed_controllers.control.mastership.Mastership._owner", lambda self, *_: self._me)
    packet_in = Controller._packet_in
    monkeypatch.setattr(Controller, "_packet_in", lambda c, now, event: packet_in(c, now, replace(event, holder=c.me)))
    plan = plan_of("traffic.requests=400", "topology.capacity=100Mbps", "controllers.packet_in=broadcast")
    history = simulate(plan)
    assert "was decided again" in check_invariants(plan, history, Replay(plan, history))["exactly_once"][0]
