from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed_controllers.consistency.parts.leases import Counters, Leases
from testbed_controllers.consistency.versions import Grant
from testbed_controllers.routing.graph import edges_of
from testbed_controllers.routing.operations import Admit, Reject
from tests.routing.cluster import Cluster

MODEL = "consistency.model=resource_credits"


def pair(*overrides):
    return Cluster(MODEL, "topology.grid=1x2", "topology.capacity=90Mbps", "consistency.level=11", *overrides)


def test_a_reservation_is_all_or_nothing():
    counters = Counters([5, 5])
    with pytest.raises(ValueError, match="short"):
        counters.reserve(((0, 5), (1, 6)))
    assert counters.reserved == [0, 0]


def test_within_its_share_a_controller_asks_nobody():
    cluster = pair()
    flow = cluster.request(0, 0, 1, 29)
    assert (cluster.live(0), cluster.in_flight) == ({flow}, [])


def test_beyond_its_share_it_leases_first():
    cluster = pair()
    flow = cluster.request(0, 0, 1, 70)
    assert not cluster.live(0)
    cluster.deliver_all()
    assert cluster.live(0) == {flow}


def test_two_that_race_for_the_last_tokens_never_both_win():
    cluster = pair()
    cluster.request(0, 0, 1, 60)
    cluster.request(1, 0, 1, 60)
    cluster.settle()
    assert len(cluster.live(2)) <= 1
    assert any(isinstance(update.op, Reject) for update in cluster.made)


def test_the_same_counter_divides_table_slots():
    cluster = pair("switches.table_size=4")
    for turn in range(6):
        cluster.request(turn % 2, 0, 1, 1)
        cluster.deliver_all()
    assert [u.op.reason for u in cluster.made if isinstance(u.op, Reject)] == ["no_credits"] * 2


@given(st.integers(2, 4), st.integers(0, 10**6))
def test_credits_always_sum_to_the_total_and_no_link_is_ever_overbooked(size, seed):
    cluster = Cluster(MODEL, f"controllers.count={size}", "topology.capacity=50Mbps")

    def check():
        held = Counter()
        for controller in cluster.controllers:
            counters = controller.replica.find(Leases).counters
            assert all(0 <= reserved <= sup for reserved, sup in zip(counters.reserved, counters.sup, strict=True))
            held.update(dict(enumerate(counters.sup)))
        for update in cluster.made:
            if isinstance(update.op, Grant):
                arrived = cluster.controllers[update.op.to].replica.log.vector[update.origin] >= update.seq
                held.update({} if arrived else dict(update.op.tokens))
        assert set(held.values()) == {50_000_000}

    cluster.shuffle(seed, check)
    live, load = {}, Counter()
    for op in (update.op for update in cluster.made if isinstance(update.op, Admit)):
        live[op.flow.id] = op.flow
        load.update(dict.fromkeys(edges_of(op.flow.path), op.flow.bps))
        assert max(load.values()) <= 50_000_000
        if victim := live.pop(op.evicts, None):
            load.subtract(dict.fromkeys(edges_of(victim.path), victim.bps))
