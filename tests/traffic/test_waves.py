"""Rates that rise and fall, against the integral of the rate."""

import numpy as np
import pytest

from tests.running import plan_of

WAVES = "[{from: s1, period: 8s, peak_at: 2s, rate: 300/s}, {from: [s2, s3], period: 4s, peak_at: 0s, depth: 50%}]"


@pytest.mark.parametrize(("arrivals", "slack"), [("even", 0.01), ("poisson", 4)])
def test_each_source_follows_its_own_wave(arrivals, slack):
    requests = plan_of(f"traffic={{requests: 6400, rate: 200/s, arrivals: {arrivals}, waves: {WAVES}}}").requests
    at_s = np.arange(15_000) / 1000 + 0.0005
    rates = {(0,): 300 * (1 + np.cos((at_s - 2) * np.pi / 4)), (1, 2): 100 * (1 + 0.5 * np.cos(at_s * np.pi / 2))}
    for sources, rate in rates.items():
        found = np.histogram(requests.at_s[np.isin(requests.src, sources)], np.arange(16))[0]
        expected = rate.reshape(15, -1).mean(axis=1)
        assert (abs(found - expected) <= 1 + slack * np.sqrt(expected)).all()
    assert len(requests) == 6400
    assert (np.diff(requests.at_s) >= 0).all()
    assert (requests.src != requests.dst).all()
    assert set(requests.dst) == set(range(9))
