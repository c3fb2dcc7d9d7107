import os
from contextlib import suppress
from random import Random

import pytest

from testbed.errors import InputError
from testbed.plan.plan import load_plan
from tests.inputs.fuzz import PARSERS, damaged, is_loaded
from tests.running import ROOT, plan_of
from tests.scenario.oversized import OVERSIZED, scenario_past

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "80"))


@pytest.mark.parametrize("parser", PARSERS)
def test_damaged_files_load_or_are_refused(tmp_path, parser):
    """Any other exception fails the test."""
    assert 0 < sum(is_loaded(parser, seed, tmp_path) for seed in range(3 * ROUNDS)) < 3 * ROUNDS


def test_damaged_scenarios_load_or_are_refused(tmp_path):
    (tmp_path / "europe.yaml").write_bytes((ROOT / "topologies/europe.yaml").read_bytes())
    text = (ROOT / "scenarios/europe_rush_hour.yaml").read_text().replace("../topologies/", "")
    text += "faults: [{at: 1s, link_down: [s1, s2]}, {at: 2s, crash: c1}]\n"
    random, loaded = Random(1), 0
    for _ in range(ROUNDS):
        (tmp_path / "my.yaml").write_bytes(damaged(text.replace("preload: auto", "preload: 50"), random))
        with suppress(InputError):
            load_plan(tmp_path / "my.yaml")
            loaded += 1
    assert 0 < loaded < ROUNDS


@pytest.mark.parametrize("limit", OVERSIZED)
def test_a_file_past_a_limit_is_refused(tmp_path, limit):
    with pytest.raises(InputError, match="the limit of"):
        load_plan(*scenario_past(limit, tmp_path))


@pytest.mark.parametrize(
    ("setting", "limit"),
    [
        ("topology.grid=1000x1000", 10_000),
        ("topology.leaf_spine={leaves: 5000, spines: 5000}", 50_000),
        ("controllers.count=65", 64),
        ("traffic.requests=1e12", 10**7),
        ("traffic.phases=[{requests: 1e7}, {requests: 1}]", 10**7),
    ],
)
def test_a_number_past_a_limit_is_refused(setting, limit):
    with pytest.raises(InputError, match=rf"(to|of|or|is) {limit}\b"):
        plan_of(setting)
