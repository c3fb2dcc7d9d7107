"""The emulator, as the rest of the program calls it."""

from pathlib import Path
from typing import TYPE_CHECKING

from testbed.analysis.history import History
from testbed.emulation.prerequisites import require
from testbed.emulation.sandbox import run_in_sandbox
from testbed.plan.plan import Plan
from testbed.progress import Progress

if TYPE_CHECKING:
    from testbed.emulation.inside import Sandbox


def check_machine(plan: Plan, *uses: str) -> None:
    require(plan.cluster.consistency.model, *uses)
    from testbed.emulation.needs import require_room  # it needs Linux, which is now certain

    require_room(plan)


def emulate(plan: Plan, logs: Path, progress: Progress, began: float) -> History:
    """`began` is when, by the monotonic clock, the wait for readiness is counted from."""
    return run_in_sandbox(_run_session, plan, began, logs=logs, progress=progress)


def _run_session(sandbox: "Sandbox", plan: Plan, began: float) -> History:
    # Only the sandbox needs Mininet, scapy and Linux.
    from testbed.emulation.session import run_session

    return run_session(sandbox, plan, began)


def open_shell(plan: Plan, logs: Path) -> None:
    run_in_sandbox(_run_shell, plan, logs=logs, interactive=True)


def _run_shell(sandbox: "Sandbox", plan: Plan) -> None:
    from testbed.emulation.shell import run_shell

    run_shell(sandbox, plan)
