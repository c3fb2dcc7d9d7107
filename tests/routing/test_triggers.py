"""What makes controllers synchronise, besides credits and the timer."""

from testbed_controllers.consistency.parts.review import LevelAgreement
from testbed_controllers.control import actions, events
from testbed_controllers.routing.operations import SetLink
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
    cluster = Cluster("consistency.model=eventual")
    flows = {cluster.request(0, 0, 1, 1), cluster.request(1, 3, 4, 1)}
    cluster.handle(0, events.ReadRepair("ticket"))
    assert not cluster.asked(actions.Done)
    cluster.deliver_all()
    assert cluster.asked(actions.Done) == [(0, actions.Done("ticket"))]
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
    graph = cluster.controllers[0].state.graph
    for me in range(3):
        cluster.handle(me, events.PortStatus(0, graph.port[graph.edge(0, 1)], up=False))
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
    (install,) = (install for _, install in cluster.asked(actions.Install) if install.flow.id == ours)
    cluster.handle(0, events.SwitchError(install.xid, 1, "full"))
    cluster.handle(0, events.BarrierReply(install.xid, None))
    cluster.deliver_all()
    assert cluster.live(0) == cluster.live(1) == {theirs}
    assert [controller.replica.find(LevelAgreement).levels.current[0].level for controller in cluster.controllers] == [
        4
    ] * 3
