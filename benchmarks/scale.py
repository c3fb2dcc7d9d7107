"""Runs a scenario under emulation, and watches its memory and the drift of its latency.

python -m benchmarks.scale scenarios/grid25_c3.yaml [KEY=VALUE ...]
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import testbed
from testbed.emulation.needs import estimate
from testbed.plan.plan import load_plan


def main(scenario: str, *overrides: str) -> None:
    free = lowest = psutil.virtual_memory().available
    controller_mb: list[float] = []
    threads = 0
    with tempfile.TemporaryDirectory() as out:
        settings = [word for override in (*overrides, "baselines=[]") for word in ("--set", override)]
        command = [sys.executable, "-m", "testbed", "run", scenario, "--no-oracle", "--out", out, *settings]
        with psutil.Popen(command, stderr=subprocess.STDOUT) as process:
            first: psutil.Process | None = None
            while process.poll() is None:
                time.sleep(1)
                lowest = min(lowest, psutil.virtual_memory().available)
                with contextlib.suppress(psutil.Error):
                    if first is None or len(controller_mb) < 15:  # listing every process costs, so not for long
                        family = process.children(recursive=True)
                        threads = max(threads, sum(child.num_threads() for child in family))
                        first = next((child for child in family if child.name() == "testbed c1"), None)
                    controller_mb += [first.memory_info().rss / 2**20] if first else []
        run = testbed.read(out)
        fifths = np.array_split(run.requests.setup_ms.dropna().to_numpy(), 5)
    needs = {need.name: round(need.amount) for need in estimate([load_plan(Path(scenario), overrides)])}
    print(f"peak: {(free - lowest) / 2**20:.0f} MB, the kernel's included, and {threads} threads; estimated: {needs}")
    print("median setup in each fifth of the run, ms:", *(f"{np.median(part):.2f}" for part in fifths))
    print(
        "c1's memory at the end of each fifth, MB:", *(f"{part[-1]:.1f}" for part in np.array_split(controller_mb, 5))
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
