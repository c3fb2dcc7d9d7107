import time

import pytest

from tests.outside.scenarios import PLAIN, scenario
from tests.running import cli, rows_of, summary_of


@pytest.mark.emulation
def test_a_storm_in_the_traffic_leaves_times_within_the_run_and_no_figure_from_the_lucky_requests(tmp_path):
    """Each first packet is dropped. Its retry arrives, unless its path touches s2, where it goes round for ever."""
    controllers = {"command": f"{PLAIN} --release never --at-s2 bounce", "probe": False}
    traffic = {"requests": 600, "rate": "20/s", "hotspot": {"from": ["s3"], "to": ["s4"], "share": "70%"}}
    file, out = scenario(tmp_path, controllers, topology={"line": 4}, traffic=traffic), tmp_path / "out"
    began = time.monotonic()
    done = cli("run", file, "--no-oracle", "--out", out)
    took_s = time.monotonic() - began
    assert (done.returncode, "storm" in done.stderr) == (1, True), done.stderr
    summary, rows = summary_of(out), rows_of(out)
    arrivals_s = [float(row["sent_s"]) + float(row["setup_ms"]) / 1e3 for row in rows if row["setup_ms"]]
    assert 0 < min(arrivals_s) <= max(arrivals_s) < took_s
    assert {row["outcome"] for row in rows} == {"admitted", "unfinished"}
    figures = [summary[group]["p50"] for group in ("setup_ms", "response_ms", "provision_ms", "stretch")]
    assert {*figures, summary["channel"]["waited_pct"], summary["channel"]["packet_ins_a_flow"]} == {None}
    assert f"unfinished: {len(rows) - len(arrivals_s)} had no answer" in done.stdout
