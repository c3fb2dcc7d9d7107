import ast
import json

import pytest

from tests.reference import objections
from tests.reference.checking import flat, is_excused
from tests.running import ROOT, summary_of
from tests.simulation.schedules import play, what_went_wrong

BUSY = {
    "topology": {"grid": "2x3", "capacity": "100Mbps"},
    "controllers": {"channel_delay": "2ms"},
    "traffic": {"requests": 40, "rate": "20/s", "bandwidth": ["5Mbps", "20Mbps"], "preload": 10, "warmup": 5},
    "faults": [{"at": "510ms", "link_down": ["s2", "s5"], "for": "1s"}, {"at": "910ms", "crash": "c2", "for": "1s"}],
    "expect": {"reprovision": "1s"},
}
CARRYING = BUSY | {"traffic": BUSY["traffic"] | {"carry": True, "linger": "1s"}}
BALANCING = BUSY | {"balancing": {"servers": {"s3": "300Mbps", "s5": "200Mbps"}}}


@pytest.mark.parametrize("first", range(0, 180, 60))
def test_random_scenarios_keep_their_invariants_and_their_figures_can_be_recomputed(first):
    for seed in range(first, first + 60):
        assert (report := what_went_wrong(seed)) is None, report


def test_the_reader_agrees_on_a_repair_at_the_moment_of_healing():
    assert (report := what_went_wrong(9084)) is None, report


def test_the_reader_allows_for_a_second_refusal_that_is_the_last_decision():
    assert (report := what_went_wrong(5000)) is None, report


def planted(folder, summary, key, value):
    """The objections to a summary that has this value under a dotted key."""
    summary = place = json.loads(json.dumps(summary))
    *path, last = (int(name) if name.isdigit() else name for name in key.split("."))
    for name in path:
        place = place[name]
    place[last] = value
    (folder / "summary.json").write_text(json.dumps(summary))
    return "\n".join(objections(folder, 5))


@pytest.mark.parametrize(
    ("scenario", "keys"), [(CARRYING, ""), (BALANCING, ("imbalance", "regret", "servers", "subopt", "path_cost"))]
)
def test_the_reader_finds_each_wrong_figure(tmp_path, scenario, keys):
    play(scenario, tmp_path)
    summary = summary_of(tmp_path)
    assert objections(tmp_path, 5) == []
    for key, value in flat(summary).items():
        if key.startswith(keys) and not is_excused(key) and not isinstance(value, str):
            wrong = not value if isinstance(value, bool) else 0 if value is None else value * 1.01 + 0.1
            # The files only bound these two.
            wrong = 1000 if key == "requests.decided_again" or key.endswith("streams_cut") else wrong
            assert f"{key} is {wrong}, but" in planted(tmp_path, summary, key, wrong)


def test_the_reader_finds_new_keys_nonsense_and_wrong_rows(tmp_path):
    play(BUSY, tmp_path)
    summary = summary_of(tmp_path)
    assert "flows.novel is neither recomputed nor listed" in planted(tmp_path, summary, "flows.novel", 0)
    assert "converge_s is 6, in a run of 5" in planted(tmp_path, summary, "faults.0.converge_s", 6)
    assert "a part exceeds its whole: requests.dup" in planted(tmp_path, summary, "requests.duplicated", 41)
    changes = (tmp_path / "changes.csv").read_text().splitlines(keepends=True)
    (tmp_path / "changes.csv").write_text("".join(line for line in changes if ",move," not in line))
    assert "but replays as" in planted(tmp_path, summary, "format", 1)


def test_the_reader_shares_no_code_with_the_testbed():
    nodes = [node for path in ROOT.glob("tests/reference/*.py") for node in ast.walk(ast.parse(path.read_text()))]
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    assert "networkx" in imported
    assert not [name for name in imported if name.startswith("test") and not name.startswith("tests.reference")]


@pytest.mark.parametrize("seed", [16905, 17288])
def test_a_switch_that_is_lost_only_between_two_beats_keeps_no_leftover_entry(seed):
    assert (report := what_went_wrong(seed)) is None, report


def test_a_stream_is_back_with_its_later_path_though_an_earlier_one_still_waits():
    assert (report := what_went_wrong(3048)) is None, report
