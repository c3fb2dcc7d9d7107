"""Folders written by a release, which every later one must open. Never regenerate them."""

import shutil
from pathlib import Path

import testbed
from tests.running import cli


def test_a_format_1_folder_opens_and_its_scenario_runs(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format1"), tmp_path / "stored")
    stored = testbed.read(folder)
    assert (len(stored.requests), stored.oracle.summary["suboptimality_pct"]["mean"]) == (20, 0)
    assert cli("report", folder).returncode == 0
    again = testbed.run(testbed.load(folder / "scenario.yaml"), engine="simulate", out=tmp_path / "again")
    asked = ["src", "dst", "bandwidth_mbps"]
    assert again.requests[asked].equals(stored.requests[asked])
