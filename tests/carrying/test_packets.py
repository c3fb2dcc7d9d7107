"""Real packets over shaped links."""

import pytest

import testbed
from tests.carrying.scenarios import CUT, CUT_FLOWS, FLOWS, OVERBOOKED, played
from tests.outside.scenarios import PLAIN
from tests.running import ROOT

pytestmark = pytest.mark.emulation
# A link's burst grows with its queue, and makes up for the stalls of a busy machine.
ROOMY = {"topology.queue": "200ms"}


def test_a_link_offered_125_percent_loses_a_fifth(tmp_path):
    # The last request ends the warm-up, in which the queue fills.
    flows, overrides = FLOWS + "1.5,s2,s1,1\n", ROOMY | {"traffic.warmup": 2, "traffic.linger": "2s"}
    run = played(tmp_path, "emulate", OVERBOOKED, flows, overrides)
    full = run.links[run.links.loss_pct > 0]
    assert (full.src.item(), full.dst.item()) == ("s2", "s3")
    assert full.loss_pct.item() == pytest.approx(20, abs=2)
    assert full.queueing_ms.item() == pytest.approx(200 / 1.25, rel=0.15)
    assert run.summary["carried"]["loss_pct"] == pytest.approx(run.summary["carried"]["modelled_loss_pct"], abs=2)
    assert run.streams.loss_pct.tolist() == pytest.approx([20, 20, 0], abs=8)


def test_on_a_squeezed_network_level_11_loses_packets_and_resource_credits_do_not(tmp_path):
    shorter = {"traffic.requests": 100, "traffic.rate": "40/s", "traffic.linger": "1s", "traffic.lifetime": "1.5s"}
    scenario = testbed.load(ROOT / "scenarios/squeezed.yaml", shorter | ROOMY)
    run = testbed.run(scenario, out=tmp_path, oracle=False)
    assert run.summary["carried"]["loss_pct"] > 0.5 > run.baselines["resource_credits"].summary["carried"]["loss_pct"]


def test_a_machine_that_cannot_keep_up_says_so_and_gives_no_loss(tmp_path):
    overrides = {"emulation.scale": 1, "topology.capacity": "10Gbps", "traffic.linger": "0.3s"}
    run = played(tmp_path, "emulate", OVERBOOKED, FLOWS.replace("62.5", "600"), overrides)
    assert run.summary["carried"]["loss_pct"] is None
    assert run.links.loss_pct.isna().all()
    assert any("could not keep up" in warning for warning in run.summary["warnings"])


def test_the_gap_across_a_cut_link_is_the_time_to_move_the_flow(tmp_path):
    run = played(tmp_path, "emulate", CUT, CUT_FLOWS, ROOMY)
    carried, (fault,) = run.summary["carried"], run.summary["faults"]
    # The news takes 20 ms, the new switches 40 to confirm, and the turn at s1 takes effect 20 after that.
    assert 75 < run.streams.gap_ms[0] < 1e3 * fault["reprovision_s"]
    assert (carried["looped"], fault["streams_cut"], carried["lost_moving"]) == (0, 1, fault["packets_lost"])


def test_an_outside_controller_that_admits_everything_loses_the_excess(tmp_path):
    keys = {"topology": OVERBOOKED["topology"], "controllers": {"command": PLAIN}, "traffic": OVERBOOKED["traffic"]}
    flows, overrides = FLOWS + "1.5,s2,s1,1\n", ROOMY | {"traffic.warmup": 2, "traffic.linger": "2s"}
    assert played(tmp_path, "emulate", keys, flows, overrides).summary["carried"]["loss_pct"] == pytest.approx(
        20, abs=2
    )
