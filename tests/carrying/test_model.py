"""The simulator's loss, against figures worked out by hand."""

import pytest

import testbed
from tests.carrying.scenarios import CUT, CUT_FLOWS, FLOWS, OVERBOOKED, played
from tests.running import ROOT, cli, sets, simulated


def test_a_link_offered_125_percent_loses_a_fifth_once_its_buffer_is_full(tmp_path):
    run = played(tmp_path, "simulate", OVERBOOKED, FLOWS, {"traffic.linger": "100s"})
    lost_pct = 100 * (0.25 * 100 - 0.07) / (1.25 * 100)  # the queue and the burst hold 70 ms
    full = run.links[run.links.loss_pct > 0]
    assert run.summary["carried"]["loss_pct"] == pytest.approx(lost_pct, abs=0.01)
    assert run.summary["carried"]["broken_pct"] == 100
    assert (full.src.item(), full.dst.item(), round(full.offered_pct.item())) == ("s2", "s3", 125)
    assert run.streams.queueing_ms.tolist() == pytest.approx([50 / 1.25] * 2, abs=0.5)


def test_what_one_link_loses_is_not_offered_to_the_next(tmp_path):
    overrides = {"topology.line": 4, "traffic.linger": "100s"}
    links = played(tmp_path, "simulate", OVERBOOKED, FLOWS.replace("s3", "s4"), overrides).links
    last = links[(links.src == "s3") & (links.dst == "s4")]
    assert (last.offered_pct.item(), last.loss_pct.item()) == pytest.approx((100, 0), abs=0.1)


def test_a_stream_is_cut_until_its_last_turning_switch_has_confirmed(tmp_path):
    run = played(tmp_path, "simulate", CUT, CUT_FLOWS)
    # The news comes in 20 ms. The new switches confirm in 40 more, and then s1, where the flow turns, in another 40.
    assert run.streams.gap_ms.tolist() == pytest.approx([100, 0], abs=2)
    assert run.streams.broken.tolist() == [1, 0]


def test_on_a_squeezed_network_only_the_stale_model_loses_and_expect_can_say_so(tmp_path):
    scenario = ROOT / "scenarios/squeezed.yaml"
    done = cli("run", scenario, "--engine", "simulate", "--out", tmp_path, *sets("expect.packet_loss=0.5%"))
    run = testbed.read(tmp_path)
    assert (done.returncode, "expected packet_loss" in done.stderr) == (1, True), done.stderr
    assert run.summary["carried"]["loss_pct"] > 0.5
    assert run.baselines["resource_credits"].summary["carried"]["loss_pct"] == 0
    assert run.oracle.summary["carried"]["loss_pct"] == 0


def test_nothing_is_carried_unless_it_is_asked_for(tmp_path):
    run = played(tmp_path, "simulate", OVERBOOKED | {"traffic": {"trace": "flows.csv"}}, FLOWS)
    assert run.streams is run.links is run.summary.get("carried") is None


def test_flows_that_all_end_before_their_first_packet_arrives_give_no_figures():
    brief = "traffic={requests: 20, lifetime: 50ms, carry: true}", "controllers.channel_delay=40ms"
    carried = simulated(*brief, "faults=[{at: 100ms, link_down: [s1, s2], for: 100ms}]")[0]["carried"]
    assert (carried.pop("streams"), set(carried.values())) == (0, {None})
