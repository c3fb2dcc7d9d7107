import os
import subprocess
import sys

from tests.running import ROOT

# Each case draws on something more: eviction, jitter, loss, a log, leases, expiry, a policy.
RUNS = """
import sys
from pathlib import Path
from testbed.experiments.playing import run_experiment
from tests.running import plan_of

cases = [
    ["topology.capacity=100Mbps", "controllers.jitter=3ms"],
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
