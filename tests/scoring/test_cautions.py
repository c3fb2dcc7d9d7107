"""Warnings that a figure comes from the workload."""

import pytest

from tests.running import plan_of, simulated

CROWDED = ["topology.grid=4x4", "topology.capacity=300Mbps", "controllers.count=6", "consistency.level=8"]


def warnings_of(*overrides):
    return " ".join(simulated(*overrides)[0]["warnings"])


def test_victims_are_a_controllers_own_unless_asked_and_then_the_filling_is_named():
    settings = *CROWDED, "traffic.preload=auto", "traffic.requests=6000"
    own, known = (simulated(*settings, *more)[0] for more in ([], ["routing.victims=known"]))
    assert known["requests"]["rejected"] > 10 * own["requests"]["rejected"]
    assert known["flows"]["live"] > 1.1 * own["flows"]["live"]
    assert (own["warnings"], "routing.victims: own" in known["warnings"][0]) == ([], True)


def test_requests_that_cannot_fit_are_told_from_a_full_network():
    assert "no request fits any link" in warnings_of("traffic.requests=10", "traffic.bandwidth=2Gbps")
    settings = "traffic.requests=100", "traffic.bandwidth=[500Mbps, 1500Mbps]"
    too_large, summary = (plan_of(*settings).requests.bps > 1e9).sum(), simulated(*settings)[0]
    assert summary["requests"]["rejected"] > too_large
    assert summary["warnings"][0].startswith(f"{too_large} of 100 requests fit no path")


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ([], "set traffic.preload: auto"),
        (["traffic.lifetime=30s"], "set traffic.preload: auto"),
        (["traffic.preload=200"], "traffic.preload a larger number"),
        (["traffic.preload=auto"], ""),
        (["traffic.preload=auto", "traffic.lifetime=30s", "traffic.lifetimes=exponential"], ""),
        (["traffic.requests=3000", "traffic.warmup=2000"], ""),
        (["traffic.preload=auto", "traffic.phases=[{requests: 300}, {requests: 900, bandwidth: 1kbps}]"], ""),
    ],
)
def test_a_run_that_still_trends_names_preload(settings, says):
    found = warnings_of(*settings)
    assert says in found if says else not found


def test_a_queue_that_keeps_growing_is_named():
    settings = "traffic.preload=auto", "consistency.level=1", "controllers.delay=25ms", "traffic.requests=400"
    assert "depends on the run's length" in warnings_of(*settings, "traffic.rate=400/s")
    assert not warnings_of(*settings, "traffic.rate=40/s")


def test_on_a_tight_network_auto_reaches_the_load_that_a_long_run_keeps():
    tight = "topology.capacity=60Mbps", "consistency.model=serial"
    auto, long = (len(plan_of(*tight, f"traffic.preload={count}").cluster.preload) for count in ("auto", 100_000))
    assert auto > 0.93 * long


@pytest.mark.parametrize("victims", ["own", "known"])
def test_a_primary_that_cannot_evict_the_preloaded_flows_of_others_is_warned_of(victims):
    keys = "consistency={model: primary}", "traffic.preload=auto", "traffic.requests=3000", f"routing.victims={victims}"
    summary = simulated(*keys)[0]
    warned = any("the primary evicts only its own" in warning for warning in summary["warnings"])
    assert warned == (summary["requests"]["rejected"] > 0) == (victims == "own")
