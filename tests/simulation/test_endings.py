"""A run ends when all its news has come, and not later for what is routine."""

import pytest

from testbed.history.settling import UNFINISHED
from testbed.progress import silent
from testbed.simulation.engine import Simulation
from testbed.simulation.peers import PeerNetwork
from tests.protocols.own import naming, played
from tests.running import emulated, plan_of, simulated

FAR = "controllers.count=3", "controllers.delay=40ms"
PERIODIC = """
    class Mine(Protocol):
        def __init__(self, replica):
            self.replica, self.exchanges = replica, replica.use(Exchanges)
            {also}
        def on_start(self):
            self.exchanges.{exchange}
            self.replica.after(0.03, self.on_start)
        def on_request(self, request):
            self.replica.decide(request)
"""
FROM_THE_NEXT = PERIODIC.format(also="", exchange="pull([(self.replica.me + 1) % 3])")


@pytest.mark.parametrize("model", ["serial", "strong", "execution_credits"])
@pytest.mark.parametrize("lasts", ["20ms", "2s"])
def test_the_news_of_a_link_crosses_the_channel_before_the_end(model, lasts):
    fault = f"faults=[{{at: 0.3s, link_down: [s4, s5], for: {lasts}}}]"
    summary, *_ = simulated(
        f"consistency.model={model}", "controllers.channel_delay=200ms", "traffic.requests=20", fault
    )
    assert summary["invariants"]["links_recovered"]


def test_a_switch_that_was_cut_off_tells_of_its_links_when_it_is_back():
    faults = (
        "{at: 0.1s, link_down: [s1, s2], for: 1s}, {at: 0.3s, partition: [[c1], [s1, s2]], for: 1s}, "
        "{at: 1.2s, restart_switch: s1, for: 0.5s}, {at: 1.2s, restart_switch: s2, for: 0.5s}"
    )
    summary, *_ = simulated("consistency.model=serial", "traffic.requests=100", f"faults=[{faults}]")
    assert summary["invariants"]["links_recovered"]


@pytest.mark.parametrize(
    "source",
    [
        FROM_THE_NEXT,
        PERIODIC.format(also="", exchange="swap(self.replica.alive)"),
        PERIODIC.format(also="replica.use(AntiEntropy)", exchange="pull([0 if self.replica.me else 1])"),
    ],
    ids=["ring", "swap", "beside anti-entropy"],
)
def test_a_protocol_whose_exchanges_overlap_for_ever_completes(tmp_path, source):
    history, failures = played(tmp_path, source, *FAR)
    assert (failures, history.warnings, len(set(history.vectors)), sum(history.vectors[0])) == ({}, [], 1, 60)


@pytest.mark.emulation
def test_it_completes_on_real_switches_too(tmp_path):
    summary = emulated(tmp_path / "run", naming(tmp_path, FROM_THE_NEXT), "traffic.requests=15", *FAR)
    assert summary["complete"] and summary["invariants"]["replicas_converged"]


def test_a_cluster_that_never_comes_to_rest_says_who_lacks_what(tmp_path):
    source = """
        class Mine(Protocol):
            def __init__(self, replica):
                self.replica = replica
                replica.use(Credits)
                if replica.me:
                    replica.hooks.message.clear()
            def on_request(self, request):
                self.replica.decide(request)
    """
    history, failures = played(tmp_path, source, "controllers.count=2", "traffic.requests=2")
    assert sum(vector[me] for me, vector in enumerate(history.vectors)) == 2
    assert failures[UNFINISHED] == f"{UNFINISHED}: c1 waits in round 1 for c2; c2 lacks 2 of c1's 2 updates"


def test_the_beats_are_counted_but_not_played_between_faults(monkeypatch):
    send, times = PeerNetwork.send, []
    monkeypatch.setattr(PeerNetwork, "send", lambda *all: (times.append((simulation.clock.now, all[-1])), send(*all)))
    faults = "faults=[{at: 1s, crash: c2, for: 1s}, {at: 70s, pause: c3, for: 1s}]"
    simulation = Simulation(plan_of("traffic.requests=100", "traffic.rate=1/s", faults))
    history = simulation.run(silent)
    assert not [at for at, sent in times if type(sent.message).__name__ == "Heartbeat" and (6 < at < 68 or at > 76)]
    assert [(e.controller, round(e.at)) for e in history.events if e.kind == "stalled"] == [(2, 71)]
    assert sorted(round(e.at) for e in history.events if e.kind == "peer_down") == [1, 1, 70, 70]
    assert history.counts["heartbeats"] == pytest.approx((3 * 99 - 2) * 10 * 2, rel=0.02)
