import pytest

from testbed.inputs.problems import ScenarioError
from testbed.plan.plan import load_plan
from testbed.scenario.files import save_scenario
from testbed.scenario.loading import load_scenario
from tests.running import GRID, PLAIN, ROOT


def load(tmp_path, text, *overrides):
    (tmp_path / "my.yaml").write_text(text)
    return load_scenario(tmp_path / "my.yaml", overrides)


def test_every_key_but_topology_has_a_default(tmp_path):
    scenario = load(tmp_path, "topology: {grid: 10x10}", "name=grid10_cl5")
    assert scenario == load_scenario(GRID, PLAIN)


def test_overrides_take_yaml_values():
    scenario = load_scenario(GRID, ["traffic.bandwidth=[2Mbps, 1.5Gbps]", "controllers.delay=250us"])
    assert (scenario.traffic.bandwidth, scenario.controllers.delay) == ((2_000_000, 1_500_000_000), 0.00025)


def test_all_problems_are_reported_together_with_their_places(tmp_path):
    text = "topology: {grid: 2x2}\ncontrollers:\n  delay: 5\nconsistency:\n  levle: 3\nseed: 1\nseed: 2\n"
    with pytest.raises(ScenarioError) as caught:
        load(tmp_path, text, "traffic.bandwidth=[9Mbps, 1Mbps]")
    for expected in (
        "my.yaml:3: controllers.delay: 5 has no unit",
        "my.yaml:5: consistency.levle: unknown key; did you mean 'level'?",
        "my.yaml:7: seed: given twice",
        "--set traffic.bandwidth=[9Mbps, 1Mbps]: traffic.bandwidth: the range is reversed",
    ):
        assert expected in str(caught.value)


def test_yaml_never_guesses(tmp_path):
    scenario = load(tmp_path, "name: NO\nseed: 010\ntopology: {grid: 2x2}\ntraffic: {requests: 1e3}")
    assert (scenario.name, scenario.seed, scenario.traffic.requests) == ("NO", 10, 1000)


def test_a_saved_scenario_loads_the_same_and_carries_its_files(tmp_path):
    scenario = load_scenario(ROOT / "scenarios/six_switches.yaml", ["controllers.delay=0.1ms", "consistency.timer=off"])
    again = load_scenario(save_scenario(scenario, tmp_path))
    assert again.topology.file.parent == tmp_path / "inputs"
    assert again.topology.file.read_bytes() == scenario.topology.file.read_bytes()
    assert again.model_dump(exclude={"topology"}) == scenario.model_dump(exclude={"topology"})


TIDY = """\
topology: {leaf_spine: {leaves: 4, spines: 2}, capacity: 1Gbps}
consistency: {model: resource_credits}
traffic: {requests: 1000, via: packet_in, lifetime: 1.5s}
faults: [{at: 1s, crash: c1, for: 2s}, {at: 5s, crash: c1, for: 2s}]
"""
UNTIDY = """\
# für später
---
TOPOLOGY :
\tLeaf-Spine: {Leaves: 04, SPINES: 2.0}
\tCapacity: 1 000 Mbit/s
Consistency:
\tModel:\xa0Resource Credits
traffic: {Requests: "1,000", VIA: Packet-In, lifetime: "1,5 sec", warmup: }
faults: [&first {At: 1000 ms, crash: c1, For: 2s}, {<<: *first, At: 5s}]
...
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encoding_case_and_spacing_change_nothing(tmp_path, encoding):
    expected = load(tmp_path, TIDY)
    (tmp_path / "my.yaml").write_bytes(UNTIDY.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(tmp_path / "my.yaml") == expected


def test_an_override_finds_its_key_in_any_spelling_and_replaces_its_rivals(tmp_path):
    scenario = load(tmp_path, UNTIDY, "topology.RING=8", "Faults[1].at=7s", "traffic.phases=[{requests: 3}]")
    assert (scenario.topology.source, scenario.faults[1].at, scenario.traffic.requests) == ("ring", 7, None)


def test_a_path_after_set_may_start_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "here.txt").write_text("a b")
    monkeypatch.chdir(tmp_path)
    assert load_scenario(GRID, ["topology.file=here.txt"]).topology.file == tmp_path / "here.txt"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("seed: 0x4", "expected a whole number"),
        ("seed: 1:2", "expected a whole number"),
        ("seed: 1.000", "could be 1 or 1000"),
        ("seed: 1\nSeed: 2", "my.yaml:3: Seed: given twice"),
        ("level: 3", "it belongs under consistency"),
        ("consistency: {model: eventaul}", "did you mean 'eventual'"),
        ("Controllers:\n  Delay: 1,500 ms", "my.yaml:3: controllers.delay: 1,500 could be 1.5 or 1500"),
        ("traffic: {bandwidth: 10MBps}", "bytes or bits"),
        ("traffic: {bandwidth: 1-10Mbps}", r"a range such as \[1Mbps, 10Mbps\]"),
        ("traffic:\n  rate:5/s", "put a space after the colon"),
        ("traffic:\n  rate: 5/s\n\twarmup: 1", "my.yaml:4: .*not tabs"),
        ("---\nseed: 2", "a second document"),
        ("name: *star", "quote it"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_cause(tmp_path, line, expected):
    with pytest.raises(ScenarioError, match=expected):
        load(tmp_path, f"topology: {{grid: 2x2}}\n{line}\n")


def test_missing_names_are_reported_with_the_other_problems_and_nothing_else_is(tmp_path):
    (tmp_path / "my.yaml").write_text("""\
topology: {grid: 2x2, capactiy: 1Gbps}
controllers: {count: five}
traffic:
  bandwidth: [9Mbps, 1Mbps]
  hotspot: {to: [s8], share: 5%}
Faults:
  - {at: soon, crash: c1}
  - {at: 1s, crash: c5}
  - {at: 900s, link_down: [s1, s9]}
""")
    with pytest.raises(ScenarioError) as caught:
        load_plan(tmp_path / "my.yaml")
    assert sorted(line.partition("my.yaml:")[2].split(": ")[:2] for line in str(caught.value).splitlines()) == [
        ["1", "topology.capactiy"],
        ["2", "controllers.count"],
        ["4", "traffic.bandwidth"],
        ["5", "traffic.hotspot.to"],
        ["7", "faults[0].at"],
        ["9", "faults[2].link_down"],
    ]
