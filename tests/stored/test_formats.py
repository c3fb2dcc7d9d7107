"""Folders written by a release, which every later one must open. Never regenerate them."""

import shutil
from pathlib import Path

import testbed
from testbed.nightly.records import read_nights
from testbed.nightly.trend import trend_page
from tests.report.samples import command
from tests.running import cli


def test_a_format_1_folder_opens_and_its_scenario_runs(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format1"), tmp_path / "stored")
    stored = testbed.read(folder)
    assert (len(stored.requests), stored.oracle.summary["suboptimality_pct"]["mean"]) == (20, 0)
    assert cli("report", folder).returncode == 0
    again = testbed.run(testbed.load(folder / "scenario.yaml"), engine="simulate", out=tmp_path / "again")
    assert again.settings["routing.victims"] == "known"
    asked = ["src", "dst", "bandwidth_mbps"]
    assert again.requests[asked].equals(stored.requests[asked])


def test_format_1_trials_sweeps_and_nights_open(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format1_series"), tmp_path / "stored")
    assert "Over 2 trials" in command("report", folder / "trials")[1]
    assert "Median setup time" in command("report", folder / "sweep")[1]
    code, output = command("compare", folder / "trials", folder / "trials", "--out", tmp_path / "compared")
    assert (code, "sync wait, mean" in output, "across 2 trials" in output) == (0, True, True)
    assert trend_page(read_nights(folder / "nights")).answer.startswith("Passed: 1 scenario")
