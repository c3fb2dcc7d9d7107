"""Each mechanism on real switches. The exit code covers the invariants, the real tables among them."""

from itertools import takewhile

import pytest

from tests.reference import rescore
from tests.running import emulated, events_of, rows_of

pytestmark = pytest.mark.emulation
QUICK = "traffic.requests=150", "traffic.rate=100/s"
SQUEEZED = *QUICK, "topology.capacity=80Mbps", "traffic.bandwidth=[5Mbps, 30Mbps]"


def test_strong_on_etcd_scores_0_and_pays_the_round_trips(tmp_path):
    summary = emulated(tmp_path, *SQUEEZED, "consistency.model=strong", "controllers.delay=15ms")
    assert (set(rescore(tmp_path)), summary["requests"]["lost"], summary["sync"]["rounds"]) == ({0}, 0, 150)
    waits = [(row["controller"], float(row["sync_wait_ms"])) for row in rows_of(tmp_path) if row["sync_wait_ms"]]
    assert all(wait >= (30 if controller == "c1" else 60) for controller, wait in waits)


def test_resource_credits_lease_bandwidth_and_slots_and_never_overbook(tmp_path):
    settings = "consistency.model=resource_credits", "traffic.via=northbound", "switches.table_size=30"
    summary = emulated(tmp_path, *SQUEEZED, *settings)
    assert (summary["requests"]["overbooked"], summary["requests"]["lost"]) == (0, 0)
    assert summary["sync"]["leases"] > 0
    assert summary["emulation"]["packet_ins"] == 0


def test_a_full_table_rolls_back_and_tightens(tmp_path):
    summary = emulated(tmp_path, *QUICK, "switches.table_size=25", "consistency.adapt={target: 50%}")
    failures = events_of(tmp_path, "setup_failed")
    assert "TABLE_FULL" in failures[0]["error"]
    rows = [row for row in rows_of(tmp_path) if row["reason"] == "setup_failed"]
    assert len(rows) == len(failures) == summary["requests"]["rejected"]
    assert all(row["ended_at_order"] for row in rows)
    assert {event["controller"] for event in events_of(tmp_path, "level") if event["level"] == 1} == {"c1", "c2", "c3"}


def test_broadcast_with_invalidation_handles_each_request_once_and_clears_the_losers(tmp_path):
    settings = (
        "consistency.model=eventual",
        "consistency.conflicts.strategy=invalidate",
        "controllers.packet_in=broadcast",
    )
    summary = emulated(tmp_path, *QUICK, *settings)
    assert (summary["emulation"]["packet_ins"], summary["requests"]["admitted"]) == (450, 150)
    assert summary["requests"]["rolled_back"] > 10


def test_sliding_from_a_preloaded_state_over_delayed_links(tmp_path):
    settings = "consistency.sync=sliding", "traffic.preload=400", "topology.capacity=100Mbps", "topology.delay=4ms"
    summary = emulated(tmp_path, *QUICK, *settings)
    assert summary["requests"]["lost"] == 0
    assert sum(row["kind"] == "end" for row in rows_of(tmp_path, "changes.csv")) > 10
    admitted = [row for row in rows_of(tmp_path) if row["outcome"] == "admitted"]
    assert all(float(row["delivery_ms"]) >= 4 * row["path"].count(" ") for row in admitted)


def test_many_daemons_change_only_the_timing(tmp_path):
    paths = []
    for size in (1, 9):
        settings = "consistency.model=serial", "traffic.rate=20/s", "traffic.requests=40", "topology.capacity=20Mbps"
        summary = emulated(tmp_path / str(size), *settings, f"emulation.switches_per_daemon={size}")
        assert summary["emulation"]["daemons"] == 9 // size
        # A stall of the machine can swap two requests, and the runs are then different ones.
        rows = takewhile(lambda row: row["order"] == row["id"], rows_of(tmp_path / str(size)))
        paths.append([row["path"] for row in rows])
    common = min(map(len, paths))
    assert common >= 10
    assert paths[0][:common] == paths[1][:common]
