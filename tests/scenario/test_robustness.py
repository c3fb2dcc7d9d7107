import os
from contextlib import suppress
from random import Random

import pytest

from testbed.errors import InputError
from testbed.plan.plan import load_plan
from tests.running import ROOT, plan_of
from tests.scenario.oversized import OVERSIZED, scenario_past
from tests.topology.samples import FILES, ROCKETFUEL, imported, plan_with

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "80"))
PIECES = [
    *(bytes([byte]) for byte in b"[]{}()<>\"'&*!#,;:.-\n\t \x00\x01\xff0"),
    *b"1e999 nan inf -1 null << &a *a 1,500 MB/s \xef\xbb\xbf \xed\xa0\x80 &#0; &#xD800; \xd9\xa3 \xc2\xb2".split(),
    b"9" * 5000,
]
TRACE = "title\ntime_s;src;dst;bandwidth (Mbit/s);lifetime\n0;s1;s2;1,5;2 s\n0,125;s6;s3;1.500;\n0:00:01;s2;s1;3;\n"


def mutants(text):
    random = Random(text)
    for _ in range(ROUNDS):
        data = bytearray(text.encode())
        for _ in range(random.choice([1, 1, 1, 3])):
            at, other = random.randrange(len(data) + 1), random.randrange(len(data) + 1)
            data[at : at + random.choice([0, 0, 1, 4, 30])] = random.choice(
                [b"", random.choice(PIECES), random.choice(PIECES), data[other : other + 20]]
            )
        yield bytes(data)


def refused(load, text):
    """How many of its mutants were. Any other exception fails the test."""
    loaded = 0
    for mutant in mutants(text):
        with suppress(InputError):
            load(mutant)
            loaded += 1
    return ROUNDS - loaded


@pytest.mark.parametrize("name", [*FILES, *ROCKETFUEL])
def test_damaged_topologies_load_or_are_refused(tmp_path, name):
    delays = Random(1)

    def load(mutant):
        imported(tmp_path, name, mutant, f"topology.delay={delays.choice([0, 0, 'file', 'distance'])}")

    assert 0 < refused(load, (FILES | ROCKETFUEL)[name]) < ROUNDS


def test_damaged_traces_load_or_are_refused(tmp_path):
    assert 0 < refused(lambda mutant: plan_with(tmp_path, "traffic.trace=t.csv", **{"t.csv": mutant}), TRACE) < ROUNDS


def test_damaged_scenarios_load_or_are_refused(tmp_path):
    def load(mutant):
        (tmp_path / "my.yaml").write_bytes(mutant)
        load_plan(tmp_path / "my.yaml")

    (tmp_path / "europe.yaml").write_bytes((ROOT / "topologies/europe.yaml").read_bytes())
    text = (ROOT / "scenarios/europe_rush_hour.yaml").read_text().replace("../topologies/", "")
    assert 0 < refused(load, text + "faults: [{at: 1s, link_down: [s1, s2]}, {at: 2s, crash: c1}]\n") < ROUNDS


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
