import psutil
import pytest

import testbed
from tests.outside.scenarios import PAIR, PLAIN, example, scenario
from tests.running import cli, sets, summary_of

pytestmark = pytest.mark.emulation


def test_a_controllers_sleep_is_measured_back_and_what_it_lacks_is_absent(tmp_path):
    file = scenario(tmp_path, f"{PLAIN} --sleep 0.015 --s2-gets bundles", traffic={"requests": 40, "rate": "20/s"})
    run = testbed.run(testbed.load(file, {"expect.packet_ins_a_flow": 1}), out=tmp_path / "out")
    rows, summary = run.requests, run.summary
    assert (summary["cluster"], run.oracle.summary["cluster"]) == ("started", "ours")
    assert rows.response_ms.quantile(0.1) == pytest.approx(15, rel=0.1)
    switches = (rows.src.str[1].astype(int) - rows.dst.str[1].astype(int)).abs() + 1
    assert (rows.packet_ins == 1).all() and (rows.flow_mods == switches).all()
    assert summary["channel"]["flow_mods_a_flow"] == pytest.approx(switches.mean())
    assert (rows.path.str.split().str.len() == switches).all() and summary["stretch"]["mean"] == 1
    stages = rows.to_controller_ms + rows.provision_ms + rows.delivery_ms
    assert stages.tolist() == pytest.approx(rows.setup_ms.tolist(), abs=0.01)
    assert (
        summary["suboptimality_pct"]["mean"] is summary["sync"]["messages"] is summary["requests"]["rejected"] is None
    )
    assert run.oracle.summary["suboptimality_pct"]["mean"] == 0 < run.oracle.summary["response_ms"]["p50"] < 10


def test_entries_that_the_tap_cannot_read_leave_no_figure_that_rests_on_them(tmp_path):
    file = scenario(tmp_path, f"{PLAIN} --s2-gets nicira", traffic={"requests": 5})
    run = testbed.run(testbed.load(file), out=tmp_path / "out", oracle=False)
    summary, channel = run.summary, run.summary["channel"]
    assert any("cannot read 5 messages" in text and "NXT_FLOW_MOD" in text for text in summary["warnings"])
    assert channel["flow_mods_a_flow"] is channel["waited_pct"] is summary["response_ms"]["p50"] is None
    assert run.requests[["flow_mods", "response_ms", "provision_ms"]].isna().all(axis=None)
    assert (channel["packet_ins_a_flow"], summary["requests"]["admitted"]) == (1, 5)


def test_a_storm_is_stopped_and_named_and_leaves_nothing_running(tmp_path):
    done = cli("run", example("testcontroller"), "--no-oracle", "--out", tmp_path, *sets("topology.ring=4"))
    assert done.returncode == 1
    assert any(f"keeps going round {cycle}" in done.stderr for cycle in ("s1 > s2 > s3 > s4 > s1", "s1 > s4 > s3 > s2"))
    assert summary_of(tmp_path)["invariants"] == {"no_storm": False}
    assert not [p for p in psutil.process_iter(["name"]) if p.info["name"] in ("ovs-testcontroller", "ovs-vswitchd")]


def test_faults_reach_outside_controllers_and_the_network_between_them(tmp_path):
    faults = [
        {"at": "0.3s", "partition": [["c1"], ["c2"]], "for": "1s"},
        {"at": "2s", "pause": "c1", "for": "1.2s"},
        {"at": "4s", "crash": "c1", "for": "1.2s"},
    ]
    file = scenario(tmp_path, {"command": PAIR, "count": 2}, faults=faults, traffic={"requests": 130, "rate": "25/s"})
    run = testbed.run(testbed.load(file), out=tmp_path / "out", oracle=False)
    rows, (_, pause, crash) = run.requests, run.summary["faults"]
    assert set(rows[rows.sent_s < 0.3].controller) == {"c1"}
    assert set(rows[rows.sent_s.between(4.5, 5.1)].controller) == {"c2"}
    assert run.summary["requests"]["duplicated"] > 5  # each side of the partition answers
    assert (0.25 < pause["failover_s"] < 1.2, 0.25 < crash["failover_s"] < 1.2) == (True, True)
