import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.consistency.bench import Bench

PAPER_TABLE = [2, 3, 5, 9, 17, 25, 33, 41, 49, 57, 65]


@pytest.mark.parametrize(("level", "credits"), list(enumerate(PAPER_TABLE, 1)))
def test_a_controller_stops_at_its_credits_until_the_round_ends(level, credits):
    bench = Bench(level=level)
    bench.submit(0, credits + 1)
    assert len(bench.decided_by(0)) == credits
    bench.deliver_all()
    assert len(bench.decided_by(0)) == credits + 1
    assert len(bench.apps[2].applied) == credits


def test_sync_all_waits_for_everyone_and_shares_nothing_early():
    bench = Bench(sync="all")
    bench.submit(0, 3)
    bench.submit(1, 2)
    bench.deliver_all()
    assert (len(bench.decided_by(0)), bench.apps[2].applied) == (2, [])
    bench.submit(2, 2)
    bench.deliver_all()
    assert [len(app.applied) for app in bench.apps] == [7, 6, 6]


@pytest.mark.parametrize("sync", ["any", "all"])
def test_the_timer_bounds_the_period(sync):
    bench = Bench(level=5, sync=sync)
    bench.submit(0)
    bench.advance(1.6)
    assert not bench.in_flight
    bench.advance(0.2)
    bench.deliver_all()
    assert [len(app.applied) for app in bench.apps] == [1, 1, 1]


def test_an_idle_cluster_sends_nothing():
    bench = Bench()
    bench.advance(1000)
    assert not bench.in_flight


@given(st.integers(1, 5), st.integers(1, 4), st.sampled_from(["any", "all", "sliding"]), st.integers(0, 10**6))
def test_replicas_converge_and_no_decision_misses_more_than_the_credits(size, level, sync, seed):
    bench = Bench(size, level, sync=sync)
    bench.shuffle(seed)
    made = [update for me in range(size) for update in bench.decided_by(me)]
    for app in bench.apps:
        assert sorted((u.origin, u.seq) for u in app.applied) == sorted((u.origin, u.seq) for u in made)
    for update in made:
        for peer in range(size):
            missed = [u for u in bench.decided_by(peer) if u.seq > update.seen[peer] and u.stamp < update.stamp]
            assert len(missed) <= PAPER_TABLE[level - 1]


def test_the_log_does_not_grow_with_history():
    bench = Bench()
    for turn in range(600):
        bench.submit(turn % 3)
        bench.deliver_all()
    assert max(len(replica.log) for replica in bench.replicas) < 15
