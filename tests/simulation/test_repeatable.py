import os
import subprocess
import sys

from tests.running import ROOT, simulated

# Each case draws on something more: eviction, jitter, reordering, loss, a log, leases, expiry, a policy.
RUNS = """
import sys
from pathlib import Path
from testbed.experiments.playing import run_experiment
from tests.running import plan_of

cases = [
    ["topology.capacity=100Mbps", "controllers.jitter=3ms", "simulation.reorder=2ms"],
    ["consistency.model=strong", "faults=[{at: 1s, crash: c1, for: 1s}]"],
    ["consistency.model=eventual", "faults=[{at: 1s, lose: 30%, for: 2s}, {at: 2s, link_down: [s1, s2], for: 1s}]"],
    ["consistency.model=resource_credits", "topology.capacity=100Mbps", "traffic.lifetime=1s"],
    ["consistency.adapt={policy: learned, window: 20}", "consistency.conflicts.strategy=invalidate"],
]
for seed in sys.argv[2:]:
    for index, case in enumerate(cases):
        plan = plan_of("traffic.requests=200", f"seed={seed}", *case)
        run_experiment(plan, "simulate", Path(sys.argv[1], seed, str(index)), oracle=False, report=False)
"""


def test_the_same_seed_gives_the_same_bytes_in_any_process(tmp_path):
    for hash_seed, seeds in (("1", ["7"]), ("2", ["8", "7"])):
        command = [sys.executable, "-c", RUNS, tmp_path / hash_seed, *seeds]
        subprocess.run(command, check=True, cwd=ROOT, env={**os.environ, "PYTHONHASHSEED": hash_seed})
    for case in range(5):
        first, again, other = (
            (tmp_path / run / str(case) / "requests.csv").read_bytes() for run in ("1/7", "2/7", "2/8")
        )
        assert first == again != other


def test_reordering_swaps_close_events_but_not_those_of_one_switch(tmp_path):
    trace = tmp_path / "requests.csv"
    trace.write_text("time_s,src,dst\n" + "".join(f"{row / 1e4},s{1 + row % 2},s9\n" for row in range(60)))

    def order(*overrides):
        _, history, _ = simulated(f"traffic={{trace: {trace}}}", "consistency.model=serial", *overrides)
        return history.observed.heard.argsort(kind="stable").tolist()

    assert order() == list(range(60))
    first, second = (order("simulation.reorder=2ms", f"seed={seed}") for seed in (1, 2))
    assert sorted(first) != first != second
    assert [[row for row in first if row % 2 == odd] for odd in (0, 1)] == [[*range(0, 60, 2)], [*range(1, 60, 2)]]
