from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed_controllers.consistency.adaptation import CostWindow, Threshold
from testbed_controllers.consistency.levels import DEFAULT_LEVELS, limits_at
from tests.consistency.bench import Bench


def levels(bench):
    return [part.levels.current[0].level for part in bench.agreements]


def test_of_two_levels_announced_at_once_the_tighter_wins():
    bench = Bench(level=5)
    bench.agreements[0].announce(0, 6, "test")
    bench.agreements[2].announce(0, 4, "test")
    bench.deliver_all()
    assert levels(bench) == [4, 4, 4]


@given(st.integers(0, 10**6))
def test_the_cluster_agrees_on_a_level_whatever_the_order_of_announcements(seed):
    bench, random = Bench(size=4, level=5), Random(seed)
    for _ in range(40):
        if random.random() < 0.3:
            random.choice(bench.agreements).announce(0, random.randint(1, 11), "test")
        elif bench.in_flight:
            bench.deliver(random.randrange(len(bench.in_flight)), again=random.random() < 0.2)
    bench.deliver_all()
    assert len(set(levels(bench))) == 1


def test_tightening_below_what_is_spent_starts_a_round():
    bench = Bench(level=5)
    bench.submit(1, 10)
    bench.agreements[0].announce(0, 4, "test")
    bench.deliver_all()
    assert len(bench.apps[2].applied) == 10


def test_a_level_between_two_rows_is_between_their_limits():
    assert (limits_at(DEFAULT_LEVELS, 4.5).credits, limits_at(DEFAULT_LEVELS, 11).credits) == (13, 65)


@pytest.mark.parametrize(
    ("costs", "expected"),
    [([0.1] * 9, 5), ([0.1] * 10, 6), ([2.0] * 10, 5), ([3.1] * 10, 4), ([31.0], 4), ([2.5] * 10 + [0.0] * 7, 6)],
)
def test_algorithm_1_compares_a_sliding_window_with_the_levels_thresholds(costs, expected):
    window = CostWindow(10, 1.0, DEFAULT_LEVELS, Threshold((None,) * 4 + ((1.0, 3.0),) + (None,) * 6).choose)
    for cost in costs:
        window.add_decision(0, cost)
        advice = window.advise(5, in_charge=True)
    assert advice == expected


def test_conflicts_count_towards_the_cost():
    window = CostWindow(10, 1.0, DEFAULT_LEVELS, Threshold(()).choose)
    window.add_conflict(20)
    window.add_decision(0, 0.0)
    assert window.advise(5, in_charge=True) == 4


def test_shared_by_demand_the_busy_get_more_of_the_same_total():
    bench = Bench(level=5, by_demand=True)
    for turn in range(600):
        bench.submit(0 if turn % 10 else 1)
        bench.advance(0.001)
        bench.deliver_all()
    bench.events[0].flush()
    bench.deliver_all()
    credits = [events.credits()["execution"]["default"] for events in bench.events]
    assert credits[0] > 40 > credits[1] > credits[2] >= 1
    assert 49 <= sum(credits) <= 3 * 17
