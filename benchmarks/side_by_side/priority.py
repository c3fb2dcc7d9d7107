"""What the priority of the switch daemons costs beside a build, and buys under load.

    python -m benchmarks.side_by_side.priority [ROUNDS]

The build is a busy loop on each core. It runs inside the sandbox, so that it is scheduled in one group with the run, as
it would be in a container.
"""

import os
import subprocess
import sys
from collections import defaultdict
from importlib import import_module
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.emulation.__main__ import spread
from benchmarks.side_by_side.arms import GRID
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.sandbox.launch import run_in_sandbox
from testbed.plan.plan import Plan, load_plan

# The niceness of the controllers and of the daemons. Only root can run this.
PRIORITIES = {"daemons at nice 15": (0, 15), "as root": (-15, 0), "as another user": (0, 0)}
# The rate, the requests, and whether a build runs.
LOADS = {"quiet": (50, 250, False), "beside a build": (50, 250, True), "at 1,000/s": (1000, 3000, False)}


def median_ms(sandbox: Sandbox, plan: Plan, nices: tuple[int, int], build: bool) -> float:
    from testbed.emulation.session import Session

    session = Session(sandbox, [plan], 0)
    start = session.deployment.start

    async def start_and_prioritise() -> None:
        await start()
        for thread in Path("/proc").glob("[0-9]*/task/*"):
            is_daemon = (thread.parent.parent / "comm").read_text().startswith("ovs-vswitchd")
            os.setpriority(os.PRIO_PROCESS, int(thread.name), nices[is_daemon])
        for _ in os.sched_getaffinity(0) if build else ():
            subprocess.Popen(["nice", "-n", str(-nices[0]), "sh", "-c", "while :; do :; done"])

    session.deployment.start = start_and_prioritise  # type: ignore[method-assign]
    observed = session.run()[0].observed
    return float(np.nanmedian(observed.arrived - observed.sent) * 1e3)


def main(rounds: str = "3") -> None:
    measure = import_module(f"{__package__}.priority").median_ms  # by a name that the sandbox can import
    found: dict[tuple[str, str], list[float]] = defaultdict(list)
    for _, load, priority in product(range(int(rounds)), LOADS, PRIORITIES):
        rate, requests, build = LOADS[load]
        plan = load_plan(
            GRID, [f"traffic={{rate: {rate}/s, requests: {requests}, arrivals: poisson, bandwidth: 1kbps}}"]
        )
        with TemporaryDirectory() as logs:
            found[load, priority].append(run_in_sandbox(measure, plan, PRIORITIES[priority], build, logs=Path(logs)))
    for (load, priority), medians in found.items():
        print(f"{load:15} {priority:19} {spread(medians)} ms")


if __name__ == "__main__":
    main(*sys.argv[1:])
