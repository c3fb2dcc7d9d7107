import json

import pytest

from testbed.analysis.benches import TESTS
from tests.outside.scenarios import PAIR, scenario
from tests.running import ROOT, cli, rows_of, sets


@pytest.mark.emulation
def test_the_bench_measures_back_what_a_controller_was_told_to_do(tmp_path):
    """It sleeps 10 ms in a thread for each switch, so it answers some 300 messages a second, and 100 of one switch."""
    file = scenario(tmp_path, {"command": f"{PAIR} --sleep 0.01 --most 25", "count": 2}, switches={"table_size": 60})
    done = cli("bench", file, "--trials", 1, "--duration", "0.4s", "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    results = json.loads((tmp_path / "out/bench.json").read_text())["results"]
    first = {name: result["rows"][0] for name, result in results.items() if result["rows"]}
    assert set(results) - set(first) == {"discovery", "change-detection", "reprovisioning"}
    assert first["message-time"]["at 1508 B (ms)"] > 10 and first["provisioning-time"]["at 128 B (ms)"] > 10
    assert 60 < max(row["processing rate (/s)"] for row in results["message-rate"]["rows"]) < 305
    assert 15 < first["provisioning-rate"]["rate (/s)"] < 101
    assert (first["sessions"]["sessions"], 55 <= first["table"]["entries"] <= 60) == (25, True)
    assert 270 < first["failover"]["time (ms)"] < 2000
    assert cli("report", tmp_path / "out", "--export", tmp_path / "tables").returncode == 0
    assert [row["trial"] for row in rows_of(tmp_path / "tables", "failover.csv")] == ["1", "average", "variance"]


@pytest.mark.emulation
def test_our_own_cluster_is_benched_from_outside_too(tmp_path):
    options = "--tests", "reprovisioning,sessions", "--trials", 1, "--most", 30, "--out", tmp_path
    done = cli("bench", ROOT / "examples/controllers/ours.yaml", *options, *sets("topology.ring=3"))
    assert done.returncode == 0, done.stderr
    results = json.loads((tmp_path / "bench.json").read_text())["results"]
    (row,) = results["reprovisioning"]["rows"]
    assert (row["switches in the primary path"], row["switches in the alternate path"]) == (2, 3)
    assert results["sessions"]["rows"] == [{"sessions": 30}]


def test_the_manual_has_all_fifteen_tests_as_the_report_words_them():
    page = (ROOT / "docs/bench.md").read_text()
    assert (len(TESTS), [test.section for test in TESTS if test.method not in page]) == (15, [])
