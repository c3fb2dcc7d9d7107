import pytest

from tests.running import emulated, events_of, rows_of

pytestmark = pytest.mark.emulation
EVERY_KIND = """faults=[
  {at: 0.5s, crash: c1, for: 1.5s}, {at: 4.5s, partition: [[c2], [c1, c3]], for: 1.2s},
  {at: 6.5s, pause: c3, for: 1.2s}, {at: 8s, lose: 30%, for: 1s}, {at: 8.5s, slow: 20ms, for: 1s},
  {at: 9.5s, link_down: [s4, s5], for: 1s}, {at: 11s, restart_switch: s5}]"""


@pytest.mark.parametrize("model", ["execution_credits", "resource_credits", "strong"])
def test_every_kind_of_fault_is_survived(tmp_path, model):
    summary = emulated(tmp_path, f"consistency.model={model}", "traffic.requests=360", "traffic.rate=30/s", EVERY_KIND)
    assert summary["requests"]["lost"] == 0
    assert {"no_black_hole", "no_orphan_entry", "replicas_converged"} <= summary["invariants"].keys()
    figures = {fault["kind"]: fault for fault in summary["faults"]}
    assert all(figures[kind]["failover_s"] for kind in ("crash", "pause"))
    assert all(figures[kind]["reprovision_s"] for kind in ("link_down", "restart_switch"))
    assert any(event["switch"] == "s5" and event["added"] > 10 for event in events_of(tmp_path, "repaired"))
    homes = {f"s{n}": f"c{(n - 1) % 3 + 1}" for n in range(1, 10)}
    late = [row for row in rows_of(tmp_path) if float(row["sent_s"]) > 10.5]
    assert all(row["controller"] == homes[row["src"]] for row in late)


def test_each_side_of_a_partition_keeps_its_switches_whatever_its_clock_says(tmp_path):
    faults = "faults=[{at: 0.5s, partition: [[c1, c2], [c3]], for: 2s}]"
    summary = emulated(tmp_path, "traffic.requests=150", "controllers.skew={c2: 90s, c3: -2s}", faults)
    assert len(events_of(tmp_path, "peer_down")) == 4
    assert all(row["controller"] == f"c{(int(row['src'][1:]) - 1) % 3 + 1}" for row in rows_of(tmp_path))
    assert (summary["requests"]["admitted"], summary["requests"]["duplicated"]) == (150, 0)


def test_a_clog_and_a_one_way_partition_reach_the_controllers_and_etcd(tmp_path):
    faults = """faults=[{at: 0.5s, clog: [[c1], [c2, c3]], for: 1.5s},
                        {at: 2.5s, partition: [[c3], [c1, c2]], one_way: true, for: 1s}]"""
    summary = emulated(tmp_path, "consistency.model=strong", "traffic.requests=120", "traffic.rate=30/s", faults)
    peers = sorted(event["peer"] for event in events_of(tmp_path, "peer_down"))
    assert peers == ["c1", "c1", "c2", "c3", "c3", "c3"]
    assert (summary["sync"]["elections"] > 0, summary["faults"][0]["failover_s"] < 1.5) == (True, True)
    assert (summary["requests"]["lost"], summary["requests"]["duplicated"]) == (0, 0)


def test_a_crash_that_nobody_takes_for_one_leaves_no_entries_behind(tmp_path):
    full = "topology.capacity=100Mbps", "traffic.preload=auto", "traffic.requests=100", "recovery.dead_after=20s"
    summary = emulated(tmp_path, *full, "faults=[{at: 1.9s, crash: c2, for: 200ms}]")
    assert (summary["invariants"]["no_orphan_entry"], events_of(tmp_path, "peer_down")) == (True, [])


def test_etcd_elects_only_when_a_pause_outlasts_its_timeout(tmp_path):
    faults = "faults=[{at: 0.5s, pause: c1, for: 100ms}, {at: 1.5s, pause: c1, for: 1.5s}]"
    settings = "consistency.model=strong", "recovery.election_timeout=500ms", "traffic.via=northbound"
    summary = emulated(tmp_path, *settings, "traffic.requests=200", faults)
    assert (summary["sync"]["elections"], summary["requests"]["lost"], summary["requests"]["duplicated"]) == (1, 0, 0)


def test_a_path_through_more_patch_ports_than_a_daemon_allows_is_delivered(tmp_path):
    traffic = "traffic={requests: 10, rate: 20/s, hotspot: {from: [s1], to: [s80], share: 100%}}"
    settings = "topology={line: 80}", "consistency.model=serial", "emulation.switches_per_daemon=80"
    assert emulated(tmp_path, *settings, traffic)["requests"]["admitted"] == 10


def test_etcd_can_keep_its_log_on_the_disk_and_leaves_none_of_it(tmp_path):
    summary = emulated(tmp_path, "consistency.model=strong", "emulation.etcd_storage=disk", "traffic.requests=20")
    assert summary["requests"]["admitted"] == 20
    assert b"/etcd-data/0" in next((tmp_path / "logs").glob("etcd*1*")).read_bytes()
    assert not list(tmp_path.rglob("*.wal"))
