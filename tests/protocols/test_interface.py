import inspect
from dataclasses import dataclass

import numpy as np
import pytest

import testbed
from testbed.simulation.engine import simulate
from testbed_controllers.consistency import models
from testbed_controllers.consistency.messages import Delta, Serializer
from testbed_controllers.consistency.versions import Update
from testbed_controllers.routing.operations import Reject
from testbed_controllers.runtime.framing import frame
from tests.protocols.own import naming, played
from tests.running import GRID, ROOT, cli, emulated, plan_of, rows_of, simulated

FAULTS = "faults=[{at: 0.3s, crash: c1, for: 1s}, {at: 0.5s, lose: 30%, for: 1s}, {at: 1s, link_down: [s1, s2]}]"


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("eventual", ["anti_entropy=200ms"]),
        ("execution_credits", ["level=2", "adapt={window: 10}", "critical_above=0.5%"]),
        ("resource_credits", ["conflicts.strategy=priority"]),
    ],
)
def test_a_built_in_model_copied_into_a_users_file_does_just_the_same(tmp_path, model, keys):
    kind = models.BUILT_IN[model]
    settings = ["traffic.requests=120", "topology.capacity=40Mbps", "recovery.retry=off", FAULTS]
    settings += [f"consistency.{key}" for key in keys]
    own = naming(tmp_path, inspect.getsource(kind).replace(kind.__name__, "Mine"))
    ours, theirs = simulate(plan_of(f"consistency.model={model}", *settings)), simulate(plan_of(own, *settings))
    assert len(ours.applied) > 100
    assert (list(ours.applied), ours.events, ours.counts) == (list(theirs.applied), theirs.events, theirs.counts)


def test_controllers_share_neither_globals_nor_messages_and_keep_none_across_a_crash(tmp_path):
    source = """
        made = []
        class Mine(Protocol):
            promises = Promises(convergence=False)
            def on_start(self):
                made.append(self.replica.me)
                self.replica.send((self.replica.me + 1) % 3, made)
                made.append("later")
            def on_message(self, sender, message):
                self.replica.note(message)
    """
    history, failures = played(tmp_path, source, "faults=[{at: 0.5s, crash: c2, for: 0.1s}]")
    notes = [event.details["text"] for event in history.events if event.kind == "note"]
    assert (sorted(notes), failures) == (["[0]", "[1]", "[1]", "[2]"], {})


def test_a_request_waits_until_the_protocol_allows_and_a_cancelled_timer_never_rings(tmp_path):
    source = """
        class Mine(Protocol):
            promises = Promises(convergence=False)
            open = False
            def on_start(self):
                self.replica.after(0.1, self.unlock).cancel()
                self.replica.after(0.2, self.unlock)
            def unlock(self):
                self.open = True
            def may_decide(self):
                return self.open
    """
    observed = played(tmp_path, source)[0].observed
    assert observed.search_began == pytest.approx(np.maximum(observed.heard, 0.2))


def test_a_dropped_request_comes_again_and_a_refusal_keeps_its_reason_as_text(tmp_path):
    source = """
        class Mine(Protocol):
            promises = Promises(convergence=False)
            seen = False
            def on_request(self, request):
                self.seen = not self.seen
                self.replica.drop(request) if self.seen else self.replica.refuse(request, '=1+1, "too"\\nlate')
    """
    settings = {"topology.grid": "2x2", "traffic.requests": 1, "traffic.preload": 0, "baselines": []}
    naming(tmp_path, source)
    scenario = testbed.load(GRID, settings | {"consistency": {"model": f"{tmp_path}/mine.py:Mine"}})
    run = testbed.run(scenario, engine="simulate", out=tmp_path / "run", oracle=False)
    (row,) = rows_of(run.folder)
    assert (row["outcome"], row["tries"], row["reason"]) == ("rejected", "2", '\'=1+1, "too" late')
    assert run.summary["sync"]["rounds"] is None


@pytest.mark.parametrize(
    ("promise", "invariant"),
    [
        ("convergence=True", "replicas_converged"),
        ("convergence=False, staleness=5", "staleness_bounded"),
        ("convergence=False, no_overbooking=True", "no_overbooking"),
        ("convergence=False, best_paths=True", "optimal_paths"),
        ("convergence=False, best_paths=True, until_failover=True", "optimal_paths"),
        ("convergence=False", None),
    ],
)
def test_a_protocol_that_tells_nobody_is_held_to_just_what_it_promises(tmp_path, promise, invariant):
    source = f"class Mine(Protocol):\n    promises = Promises({promise})"
    assert list(played(tmp_path, source, "topology.capacity=30Mbps")[1]) == [invariant] * bool(invariant)


def test_the_promised_staleness_is_an_exact_bound(tmp_path):
    """Dealt in turn with no message, the last of 60 decisions misses all 20 of each peer."""
    source = "class Mine(Protocol):\n    promises = Promises(convergence=False, staleness={})"
    assert not played(tmp_path, source.format(20), "traffic.via=northbound")[1]
    (tmp_path / "other").mkdir()
    assert "without 20 of" in played(tmp_path / "other", source.format(19), "traffic.via=northbound")[1].popitem()[1]


def test_a_message_counts_for_as_many_bytes_as_a_built_in_one_with_the_same_values():
    updates = [Update(0, seq, (seq - 1, 0), 0.5, Reject(seq, "no_room")) for seq in range(1, 9)]
    assert Serializer().seal(1.5, Twin((8, 0), updates, 0)).size == len(frame(Delta((8, 0), 1.5, updates)))


@dataclass
class Twin:
    vector: tuple
    updates: list
    exchange: int


def test_the_primary_is_the_oracle_one_round_trip_away():
    settings = "traffic.requests=200", "traffic.rate=20/s", "topology.capacity=60Mbps", "controllers.delay=7ms"
    _, history, replay = simulated("consistency.model=primary", *settings)
    assert replay.paths() == simulated("consistency.model=serial", *settings[:3])[2].paths()
    at_a_backup = plan_of(*settings).requests.src % 3 != 0
    waits, admitted = history.observed.search_began - history.observed.heard, history.observed.copies > 0
    assert waits[admitted] == pytest.approx(0.014 * at_a_backup[admitted])


def test_each_side_of_a_partition_has_a_primary_and_they_can_overbook():
    cut = "faults=[{at: 0.2s, partition: [[c1], [c2, c3]], for: 3s}]"
    summary, _, replay = simulated("consistency.model=primary", "traffic.requests=200", "topology.capacity=30Mbps", cut)
    assert set(replay.scores.controller) == {0, 1}
    assert summary["flows"]["overbooked"] > 0 == summary["requests"]["lost"]
    assert any("promises ended with the failover at 0.6" in warning for warning in summary["warnings"])


def test_parameters_reach_a_protocol_and_a_sweep_varies_them(tmp_path):
    sweep = f"base: {ROOT}/examples/gossip.yaml\naxes:\n  consistency.parameters.period: [50ms, 0.5]\n"
    (tmp_path / "study.yaml").write_text(sweep + "engine: simulate\nrepeats: 1\n")
    done = cli("sweep", "study.yaml", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    often, seldom = (float(row["sync.messages"]) for row in rows_of(tmp_path / "out", "results.csv"))
    assert (often, seldom) == (pytest.approx(3 * 6 / 0.05, rel=0.1), pytest.approx(3 * 7 / 0.5, rel=0.25))


@pytest.mark.emulation
def test_the_primary_gets_through_its_own_crash_on_real_switches(tmp_path):
    crash = "faults=[{at: 0.5s, crash: c1, for: 1s}]"
    summary = emulated(tmp_path, "consistency.model=primary", "traffic.requests=100", crash)
    assert summary["requests"]["admitted"] == 100
    assert summary["invariants"]["replicas_converged"] and summary["invariants"]["no_black_hole"]
