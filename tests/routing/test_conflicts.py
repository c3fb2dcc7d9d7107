import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed_controllers.consistency.parts.conflicts import Conflicts
from testbed_controllers.control.actions import Mend
from testbed_controllers.control.events import ApiCall
from testbed_controllers.control.installer import read_cookie
from testbed_controllers.routing.operations import End
from tests.routing.cluster import Cluster

STRATEGIES = ["merge", "last_writer_wins", "priority", "invalidate", "manual"]
MODELS = ["model=eventual", "model=resource_credits", "sync=any", "sync=all", "sync=sliding"]


def clash(*overrides, mbps=10):
    """c1, then c2, reserve the one link s1-s2, neither knowing of the other."""
    cluster = Cluster(
        "topology.grid=1x2", "topology.capacity=100Mbps", *(f"consistency.conflicts.{o}" for o in overrides)
    )
    first, second = cluster.request(0, 0, 1, mbps), cluster.request(1, 0, 1, mbps)
    cluster.settle()
    return cluster, {"first": first, "second": second}


@pytest.mark.parametrize(
    ("overrides", "kept"),
    [
        (["strategy=merge"], ["first", "second"]),
        (["strategy=last_writer_wins"], ["second"]),
        (["strategy=priority"], ["first"]),
        (["strategy=priority", "priority=[c2, c3, c1]"], ["second"]),
        (["strategy=invalidate"], []),
        (["strategy=manual"], ["first", "second"]),
    ],
)
def test_each_strategy_keeps_its_own_choice_everywhere(overrides, kept):
    cluster, flows = clash(*overrides)
    assert [cluster.live(me) for me in range(3)] == [{flows[name] for name in kept}] * 3
    assert any(kind == "conflicts" for _, kind, _ in cluster.notes)
    cluster.advance(1)
    removed = {read_cookie(cookie)[0] for _, mend in cluster.asked(Mend) for cookie in mend.cookies}
    assert removed == set(flows.values()) - cluster.live(0)


@pytest.mark.parametrize(("mbps", "left"), [(50, 2), (51, 0)])
def test_conflicts_can_be_limited_to_overbooking(mbps, left):
    assert len(clash("strategy=invalidate", "when=overbooking", mbps=mbps)[0].live(2)) == left


def test_flows_that_knew_of_each_other_or_share_no_link_do_not_conflict():
    cluster = Cluster("topology.grid=1x2", "consistency.conflicts.strategy=invalidate")
    cluster.request(0, 0, 1, 1)
    cluster.request(2, 1, 0, 1)
    cluster.settle()
    cluster.request(1, 0, 1, 1)
    cluster.settle()
    assert len(cluster.live(0)) == 3


def test_a_manual_conflict_waits_until_one_flow_is_ended():
    cluster, flows = clash("strategy=manual")
    assert len(cluster.controllers[0].replica.find(Conflicts).pending()) == 1
    cluster.handle(1, ApiCall(End(flows["first"], "conflict")))
    cluster.settle()
    assert not cluster.controllers[0].replica.find(Conflicts).pending()


@pytest.mark.parametrize("strategy", STRATEGIES)
@settings(max_examples=30)
@given(st.sampled_from(MODELS), st.integers(2, 4), st.integers(0, 10**6))
def test_replicas_converge_on_the_true_flows(strategy, model, size, seed):
    cluster = Cluster(
        f"consistency.{model}",
        f"consistency.conflicts.strategy={strategy}",
        f"controllers.count={size}",
        "topology.capacity=60Mbps",
    )
    cluster.shuffle(seed)
    ops = [update.op for update in cluster.made]
    admitted = {op.flow.id for op in ops if hasattr(op, "evicts")}
    ended = {getattr(op, "evicts", None) for op in ops} | {op.id for op in ops if isinstance(op, End)}
    assert [cluster.live(me) for me in range(size)] == [admitted - ended] * size
    assert len({controller.state.digest() for controller in cluster.controllers}) == 1
