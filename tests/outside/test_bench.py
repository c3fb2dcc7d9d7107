import json

import pytest

from testbed.results.benches import TESTS
from tests.outside.scenarios import LEARNING, PAIR, PLAIN, scenario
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
def test_an_openflow_1_0_controllers_entries_are_found_though_it_leaves_ignored_fields_unwildcarded(tmp_path):
    options = "--tests", "provisioning-time,sessions", "--trials", 1, "--duration", "0.1s", "--most", 8
    done = cli("bench", scenario(tmp_path, LEARNING), *options, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    results = json.loads((tmp_path / "out/bench.json").read_text())["results"]
    (row,) = results["provisioning-time"]["rows"]
    assert (row["at 128 B (ms)"] > 15, row["switches in the path"]) == (True, 3)  # it sleeps 5 ms at each
    assert results["sessions"]["rows"] == [{"sessions": 8}]


@pytest.mark.emulation
def test_a_controller_that_never_reroutes_fails_and_unreadable_entries_give_no_result(tmp_path):
    file = scenario(tmp_path, f"{PLAIN} --s2-gets nicira", topology={"ring": 3})
    options = "--tests", "provisioning-time,reprovisioning", "--patience", "0.3s", "--trials", 1
    done = cli("bench", file, *options, "--out", tmp_path / "out")
    assert (done.returncode, "1 of RFC 8456's 15 tests could be played" in done.stdout) == (1, True), done.stderr
    assert "the test reprovisioning failed: the stream had not come back 0.3 s" in done.stderr
    results = json.loads((tmp_path / "out/bench.json").read_text())["results"]
    assert results["reprovisioning"]["rows"] == [{}] and "that link is down" in results["reprovisioning"]["failure"]
    assert "the tap cannot read" in results["provisioning-time"]["unfit"]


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
