"""What makes controllers synchronise, besides credits and the timer."""

from testbed_controllers.consistency.parts.ballots import Ballots
from testbed_controllers.routing.controller import Controller
from testbed_controllers.routing.operations import End, SetLink
from tests.routing.cluster import Cluster


def test_a_critical_request_learns_first_and_tells_at_once():
    cluster = Cluster("consistency.critical_above=10%")
    small = cluster.request(1, 0, 1, 100)
    assert not cluster.in_flight
    large = cluster.request(0, 0, 1, 101)
    assert not cluster.live(0)
    cluster.deliver_all()
    assert cluster.made[-1].seen[1] == 1
    assert cluster.live(2) == {small, large}


def test_read_repair_pulls_and_pushes():
    cluster, done = Cluster("consistency.model=eventual"), []
    flows = {cluster.request(0, 0, 1, 1), cluster.request(1, 3, 4, 1)}
    cluster.call(0, Controller.synchronise, lambda: done.append(True))
    assert not done
    cluster.deliver_all()
    assert done
    assert cluster.live(0) == cluster.live(1) == flows


def test_eventual_never_waits_and_anti_entropy_alone_converges():
    cluster = Cluster("consistency.model=eventual")
    flows = {cluster.request(turn % 3, 0, 8, 1) for turn in range(300)}
    assert (len(cluster.made), cluster.in_flight) == (300, [])
    for _ in range(6):
        cluster.advance(0.34)
        cluster.deliver_all()
    assert [cluster.live(me) for me in range(3)] == [flows] * 3


def test_a_topology_change_is_made_once_after_synchronising_and_flows_are_rerouted():
    cluster = Cluster("consistency.level=11")
    flow = cluster.request(2, 0, 1, 1)
    link = cluster.controllers[0].state.graph.edge(0, 1) // 2
    for me in range(3):
        cluster.call(me, Controller.observe_link, link, False)
    cluster.deliver_all()
    assert [(u.origin, u.seen[2]) for u in cluster.made if isinstance(u.op, SetLink)] == [(0, 1)]
    state = cluster.controllers[2].state
    assert state.graph.switches_on(state.flow(flow).path) == [0, 3, 4, 1]


def test_a_tight_fragment_runs_out_before_the_rest():
    cluster = Cluster("topology.grid=1x3", "consistency.fragments={core: {links: [[s1, s2]], level: 1}}")
    for _ in range(10):
        cluster.request(0, 1, 2, 1)
    cluster.request(0, 0, 1, 1)
    assert not cluster.in_flight
    cluster.request(0, 1, 0, 1)
    assert cluster.in_flight


def test_a_setup_failure_rolls_back_reconciles_and_tightens():
    cluster = Cluster("consistency.adapt={}")
    theirs, ours = cluster.request(1, 0, 1, 1), cluster.request(0, 0, 1, 1)
    cluster.call(0, Controller.setup_failed, cluster.controllers[0].state.flow(ours), "full")
    cluster.deliver_all()
    assert cluster.live(0) == cluster.live(1) == {theirs}
    assert [controller.replica.find(Ballots).levels.ballots[0].level for controller in cluster.controllers] == [4] * 3


def test_a_watched_flows_entries_are_removed_here_when_a_peer_ends_it():
    cluster = Cluster()
    flow = cluster.request(0, 0, 1, 1)
    cluster.controllers[0].watched.add(flow)
    cluster.settle()
    cluster.call(1, Controller.submit, End(flow, "removed"))
    cluster.settle()
    assert [me for me, action in cluster.carried_out if action.ended] == [1, 0]
