import signal

import pytest

from testbed.simulation.engine import simulate
from tests.running import plan_of


def test_requests_under_way_are_answered_and_the_heartbeats_so_far_are_counted():
    plan = plan_of("traffic.requests=6000", "traffic.rate=1000/s", "traffic.arrivals=even", "controllers.count=3")
    history = simulate(plan, lambda *_: signal.raise_signal(signal.SIGINT))
    sent = history.observed.tries > 0
    assert (history.failure, history.complete, sent.sum()) == ("interrupted", False, 5000)
    assert (history.observed.answered_try[sent] >= 0).all()
    assert history.counts["heartbeats"] == pytest.approx(5 * 10 * 3 * 2, rel=0.1)
