from collections import Counter

import numpy as np
import pytest
from scipy import stats

from testbed.inputs.problems import ScenarioError
from testbed.plan.plan import load_plan
from testbed.scenario.files import save_scenario
from tests.running import ROOT, plan_of
from tests.topology.samples import FILES, plan_with


def drawn(*settings):
    return plan_of("traffic.requests=6000", *(f"traffic.{setting}" for setting in settings)).requests


def test_a_seed_gives_the_requests_that_it_always_gave():
    requests, pinned = drawn(), [[0, 6, 7, 1], [8, 1, 0, 6], [5, 3, 1, 1]]
    assert [column[:4].tolist() for column in (requests.src, requests.dst, requests.bps // 10**6)] == pinned


def test_poisson_gaps_and_exponential_lifetimes_leave_the_other_columns_alone():
    plain, varied = drawn(), drawn("arrivals=poisson", "lifetime=3s", "lifetimes=exponential")
    assert stats.kstest(np.diff(varied.at_s), "expon", args=(0, 1 / 50)).pvalue > 0.01
    assert stats.kstest(varied.lifetime_s, "expon", args=(0, 3)).pvalue > 0.01
    assert all((getattr(plain, name) == getattr(varied, name)).all() for name in ("src", "dst", "bps"))


def test_phases_follow_each_other_and_inherit_what_they_leave_out():
    requests = drawn("bandwidth=1Mbps", "phases=[{requests: 2, rate: 1/s}, {requests: 3}]", "phases[1].bandwidth=7Mbps")
    assert requests.at_s.tolist() == pytest.approx([0, 1, 2, 2.02, 2.04])
    assert (requests.bps // 10**6).tolist() == [1, 1, 7, 7, 7]


def test_a_hotspot_gets_its_share_on_top_of_the_usual_traffic():
    requests = drawn("hotspot={to: [s5], share: 40%}")
    assert (requests.dst == 4).mean() == pytest.approx(0.4 + 0.6 / 9, abs=0.02)
    assert (requests.src != requests.dst).all()


def test_a_phase_moves_the_hotspot():
    phases = "phases=[{requests: 300}, {requests: 300, hotspot: {from: [s1, s2], to: [s2, s3], share: 100%}}]"
    requests = drawn("hotspot={from: [s9], share: 100%}", phases)
    assert set(requests.src[:300]) == {8}
    assert set(zip(requests.src[300:], requests.dst[300:], strict=True)) == {(0, 1), (0, 2), (1, 2)}


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("sndlib.txt", ("", ""), {(0, 1): 3 / 8, (1, 0): 3 / 8, (0, 2): 1 / 8, (2, 0): 1 / 8}),
        ("sndlib.xml", ("", ""), {(0, 1): 3 / 8, (1, 0): 3 / 8, (0, 2): 1 / 8, (2, 0): 1 / 8}),
        ("sndlib.txt", ("D2 ( A C )", "D2 ( B A )"), {(0, 1): 3 / 4, (1, 0): 1 / 4}),
    ],
)
def test_demands_weigh_the_pairs(tmp_path, name, change, expected):
    files = {name: FILES[name].replace(*change)}
    requests = plan_with(
        tmp_path, f"topology.file={name}", "traffic={pairs: demands, requests: 8000}", **files
    ).requests
    counts = Counter(zip(requests.src.tolist(), requests.dst.tolist(), strict=True))
    assert {pair: count / 8000 for pair, count in counts.items()} == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("traffic", "expected"),
    [
        ("{requests: 10, warmup: 10}", "leaves none"),
        ("{phases: [{requests: 5}], warmup: 5}", "leaves none"),
        ("{phases: [{requests: 5}], requests: 5}", "give only one"),
        ("{preload: much}", "expected auto or a whole number"),
        ("{lifetimes: exponential}", "need their mean"),
        ("{pairs: demands}", "no demands"),
        ("{hotspot: {from: [s1], to: [s1], share: 5%}}", "the same switch"),
        ("{phases: [{requests: 5, hotspot: {to: [s77], share: 5%}}]}", r"phases\[0\].hotspot.to: there is no switch"),
    ],
)
def test_senseless_traffic_is_refused(traffic, expected):
    with pytest.raises(ScenarioError, match=expected):
        plan_of(f"traffic={traffic}")


@pytest.mark.parametrize("name", ["europe_rush_hour", "germany50_demands"])
def test_the_examples_repeat_once_saved(tmp_path, name):
    plan = load_plan(ROOT / f"scenarios/{name}.yaml")
    again = load_plan(save_scenario(plan.scenario, tmp_path))
    assert (again.topology, again.cluster) == (plan.topology, plan.cluster)
    np.testing.assert_equal(vars(again.requests), vars(plan.requests))
