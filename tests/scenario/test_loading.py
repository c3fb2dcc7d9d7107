import pytest

from testbed.scenario.files import save_scenario
from testbed.scenario.loading import load_scenario
from testbed.scenario.problems import ScenarioError
from tests.running import GRID, ROOT


def load(tmp_path, text, *overrides):
    (tmp_path / "my.yaml").write_text(text)
    return load_scenario(tmp_path / "my.yaml", overrides)


def test_every_key_but_topology_has_a_default(tmp_path):
    scenario = load(tmp_path, "topology: {grid: 10x10}", "name=grid10_cl5")
    assert scenario == load_scenario(GRID)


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
