"""Every harm is a figure that `expect`, `compare` and sweeps see."""

import math
import re

import pytest

from testbed.figures import REPROVISION, SETUP_P50
from testbed.results.comparability import OMITTED
from testbed.results.differences import changes
from testbed.results.sides import read_sides
from tests.report.samples import command
from tests.running import rows_of, summary_of

FULL = "topology: {grid: 3x3}\ntraffic: {preload: 3000, requests: 200}\n"
CUT = "faults: [{at: 1s, link_down: [s4, s5], for: 1s}]\n"


def run(folder, name, text):
    (folder / f"{name}.yaml").write_text(text)
    return command("run", folder / f"{name}.yaml", "--engine=simulate", "--no-oracle", "--out", folder / name)


def test_dropped_flows_open_the_report_and_were_never_reprovisioned(tmp_path):
    model = "consistency: {model: resource_credits}\n"
    code, output = run(tmp_path, "cut", FULL + CUT + model + "expect: {dropped: 0, reprovision: 10s, lost: 0}")
    ends = [row for row in rows_of(tmp_path / "cut") if row["ended_by"] == "no_route"]
    dropped = summary_of(tmp_path / "cut")["flows"]["dropped"]
    assert code == 1
    assert dropped > len(ends)  # preloaded flows have no row
    assert f"expected dropped of at most 0, but found {dropped}" in output
    assert f"but found never, for {dropped} dropped" in output
    opening = rf"The fault cost \d+ flows cut by a failed link or switch; {dropped} flows dropped for want of a route"
    assert re.search(opening, (tmp_path / "cut/report.html").read_text())


def test_a_fault_is_blamed_only_for_harm_beyond_the_usual(tmp_path):
    usual = "topology: {grid: 4x4, capacity: 100Mbps}\ntraffic: {requests: 500, preload: auto}\n"
    usual += "consistency: {conflicts: {strategy: last_writer_wins}}\n"
    run(tmp_path, "idle", usual + "faults: [{at: 2s, lose: 0%, for: 5s}]")
    assert summary_of(tmp_path / "idle")["requests"]["rolled_back"] > 100
    assert "The fault cost no flow, and no more harm" in (tmp_path / "idle/report.html").read_text()
    run(tmp_path, "split", FULL.replace("200", "1000") + "faults: [{at: 5s, partition: [[c1], [c2], [c3]], for: 8s}]")
    assert re.search(r"The fault cost [^<]*a suboptimality of", (tmp_path / "split/report.html").read_text())


def test_no_mean_recovery_time_leaves_out_the_run_that_never_recovered():
    assert REPROVISION.in_runs([30.0, math.nan]) == ()
    assert len(SETUP_P50.in_runs([30.0, math.nan])) == 2


def test_overbooking_by_reroutes_is_seen_by_expect_compare_and_sweeps(tmp_path):
    run(tmp_path, "calm", FULL)
    run(tmp_path, "cut", FULL + CUT)
    summary = summary_of(tmp_path / "cut")
    assert summary["flows"]["overbooked"] > summary["requests"]["overbooked"] + 10
    assert run(tmp_path, "gated", FULL + CUT + f"expect: {{overbooked: {summary['requests']['overbooked']}}}")[0] == 1
    found = {
        change.figure.key: change.verdict for change in changes(*read_sides([tmp_path / "calm", tmp_path / "cut"]))
    }
    assert found["flows.overbooked"] == "worse"
    (tmp_path / "sweep.yaml").write_text("base: cut.yaml\nengine: simulate\naxes: {consistency.level: [5]}\nrepeats: 1")
    command("sweep", tmp_path / "sweep.yaml", "--out", tmp_path / "sweep")
    assert "overbooked, with reroutes" in (tmp_path / "sweep/report.md").read_text()


@pytest.mark.parametrize("order", [1, -1])
def test_refusing_the_requests_that_would_have_been_slow_is_not_quicker(tmp_path, order):
    """With no retries, the requests that meet a crash are lost, and leave the latency."""
    crash = "topology: {grid: 3x3}\ntraffic: {requests: 1000}\nfaults:\n"
    crash += "".join(f"- {{at: {at}s, crash: c2, for: 1s}}\n" for at in range(1, 20, 2))
    run(tmp_path, "retrying", crash)
    run(tmp_path, "losing", crash + "recovery: {retry: off}")
    sides = read_sides([tmp_path / "retrying", tmp_path / "losing"][::order])
    found = {change.figure.label: change for change in changes(*sides)}
    assert found["lost"].verdict == ("worse" if order == 1 else "better")
    assert (found["setup p95"].verdict, found["setup p95"].why) == ("no verdict", OMITTED)


@pytest.mark.parametrize("keys", ["recovery: {dead_after: 60s}", "consistency: {model: serial}"])
def test_service_that_returns_only_when_the_fault_ends_is_no_failover(tmp_path, keys):
    text = f"topology: {{grid: 3x3}}\ntraffic: {{requests: 200}}\nfaults: [{{at: 1s, crash: c1, for: 2s}}]\n{keys}\n"
    code, output = run(tmp_path, "down", text + "expect: {failover: 10s}")
    assert (code, "no controller took over" in output) == (1, True)
    assert re.search("The fault cost an outage of up to 2,0", (tmp_path / "down/report.html").read_text())
    command("run", tmp_path / "down.yaml", "--engine=simulate", "--no-oracle", "--trials=2", "--out", tmp_path / "two")
    assert {
        value for row in rows_of(tmp_path / "two", "trials.csv") for k, value in row.items() if "failover" in k
    } == {""}


def test_harm_that_only_coincides_with_a_fault_is_not_called_its_cost(tmp_path):
    phases = "[{requests: 150}, {requests: 100, bandwidth: 60Mbps}, {requests: 150}]"
    text = f"topology: {{grid: 3x3, capacity: 100Mbps}}\ntraffic: {{preload: auto, phases: {phases}}}\n"
    run(tmp_path, "burst", text + "faults: [{at: 3s, slow: 1us, for: 2s}]")
    opening = r"The fault cost no flow\. The \d+ requests sent meanwhile or just after had \d+ rejections"
    assert re.search(opening, (tmp_path / "burst/report.html").read_text())


SPLIT = "topology: {ring: 6, capacity: 80Mbps}\nrouting: {evict_above: 100%}\nfaults:\n"
SPLIT += "- {at: 500ms, partition: [[c1, s1, s4], [c2, c3, s2, s5]], for: 3s}\n"


@pytest.mark.parametrize("link_back_after", ["2s", "4s"])
def test_a_flow_that_expires_with_no_path_was_not_reprovisioned(tmp_path, link_back_after):
    """The partition keeps some new paths from their switches. It may heal first, but only after the flows' ends."""
    text = SPLIT.replace("80Mbps", "1Gbps") + f"- {{at: 1s, link_down: [s2, s3], for: {link_back_after}}}\n"
    text += "traffic: {requests: 150, rate: 40/s, lifetime: 1500ms, carry: true}\nexpect: {reprovision: 10s}"
    code, output = run(tmp_path, "dark", text)
    summary = summary_of(tmp_path / "dark")
    dark = [row for row in rows_of(tmp_path / "dark", "streams.csv") if float(row["gap_ms"]) > 100]
    assert (code, "expected reprovision of at most 10s, but found no figure" in output) == (1, True)
    assert (summary["recovery_ms"]["reprovision"], summary["faults"][1]["reprovision_s"]) == (None, None)
    assert summary["faults"][1]["unrepaired"] == len(dark) > 0


def test_superseded_tries_are_no_flows(tmp_path):
    run(tmp_path, "split", SPLIT + "traffic: {requests: 90, rate: 30/s, bandwidth: 15Mbps}")
    summary, rows = summary_of(tmp_path / "split"), rows_of(tmp_path / "split")
    assert sum(change["ended_by"] == "superseded" for change in rows_of(tmp_path / "split", "changes.csv")) > 20
    assert summary["flows"]["overbooked"] == sum(row["overbooked"] == "1" for row in rows) > 0
    assert summary["flows"]["live"] == sum(bool(row["path"] and not row["ended_by"]) for row in rows)
    assert "rerouted onto" not in (tmp_path / "split/report.html").read_text()
