import pytest

from testbed.errors import InputError
from testbed.sweeps.cells import load_sweep
from tests.running import ROOT
from tests.sweep.files import write_sweep


def test_cells_are_every_combination_and_repeats_count_seeds_up(tmp_path):
    text = """
set: {seed: 7, traffic.rate: 10/s, consistency.level: 5}
axes:
  traffic.bandwidth: [2Mbps, [1Mbps, 3Mbps]]
  model:
    strong: {consistency.model: strong}
    tight: {consistency.level: 1}
    as it is:
repeats: 2
"""
    sweep = load_sweep(write_sweep(tmp_path, text), ["traffic.rate=20/s"])
    assert (sweep.name, sweep.engine) == ("study", "simulate")
    assert sweep.axes == {"traffic.bandwidth": ["2Mbps", "[1Mbps, 3Mbps]"], "model": ["strong", "tight", "as it is"]}
    found = [run.scenario for run in sweep.runs]
    assert [(s.traffic.bandwidth[1], s.consistency.model, s.consistency.level, s.seed) for s in found] == [
        (bps, model, level, seed)
        for bps in (2e6, 3e6)
        for model, level in (("strong", 5), ("execution_credits", 1), ("execution_credits", 5))
        for seed in (7, 8)
    ]
    assert {scenario.traffic.rate for scenario in found} == {20}
    assert len({run.folder for run in sweep.runs}) == 12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("axes:\n  consistency.level:\n    - 1\n    - 12\n", r"study.yaml:7: consistency.level: .*level=12\)"),
        ("axes:\n  consistency.levle: [1, 2]\n", "study.yaml:5: .*did you mean 'level'"),
        ("set: {traffic.rate: fast}\naxes: {consistency.level: [1, 2]}\n", "study.yaml:4: traffic.rate.*and 1 more"),
        ("  controllers: {count: 0}\n", "study.yaml:4: controllers.count"),
        (
            "axes:\n  consistency.model: [execution_credits, strong]\n  consistency.level: [5, 1]\n",
            r"study.yaml:6: .*strong has no use.*\(cell consistency.model=strong, consistency.level=1\)",
        ),
        ("set: {faults: [{at: 0.1s, crash: c3}]}\naxes: {controllers.count: [3, 2]}\n", "c3.*count=2"),
        ("axes: {consistency.level: 3}\n", "expected a list of values"),
        ("axes: {consistency.level: []}\n", "expected a list of values"),
        ("axes: {consistency.level: [1, 1]}\n", "given twice"),
        ("axes: {model: {a: strong}}\n", "variant 'a' needs"),
        ("axes: {seed: [1, 2]}\n", "use repeats"),
        ("axes: {status: {a: {}}}\n", "cannot be named 'status'"),
        ("axes: {consistency.level: [1], m: {a: {consistency: {model: strong}}}}\n", "both set it"),
        ("repeats: 0\n", "study.yaml:4: repeats"),
        ("repeats: 1e9\n", "at most 100000"),
    ],
)
def test_bad_sweeps_are_refused_with_place_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_sweep(write_sweep(tmp_path, text))


def test_an_override_that_no_cell_would_keep_is_refused(tmp_path):
    with pytest.raises(InputError, match="sets it in every cell"):
        load_sweep(write_sweep(tmp_path, "axes: {consistency.level: [1, 2]}\n"), ["Consistency.Level=3"])


def test_a_fault_in_the_base_is_placed_in_the_base(tmp_path):
    (tmp_path / "base.yaml").write_text("topology: {grid: 2x2}\nseed: x\n")
    with pytest.raises(InputError, match=r"base\.yaml:2: seed"):
        load_sweep(write_sweep(tmp_path, "", base="base: base.yaml\n"))
    with pytest.raises(InputError, match="this is a scenario"):
        load_sweep(tmp_path / "base.yaml")


def test_a_run_is_known_by_its_files_contents_not_their_place(tmp_path):
    def run_id(folder, extra=""):
        folder.mkdir()
        (folder / "net.yaml").write_text((ROOT / "topologies/six_switches.yaml").read_text() + extra)
        return load_sweep(write_sweep(folder, "", base="base: {topology: {file: net.yaml}}\n")).runs[0].id

    assert run_id(tmp_path / "a") == run_id(tmp_path / "b") != run_id(tmp_path / "c", "# changed\n")
