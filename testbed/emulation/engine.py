"""The emulator, as the rest of the program calls it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.analysis.history import History
from testbed.emulation.prerequisites import require
from testbed.emulation.sandbox import run_in_sandbox
from testbed.plan.plan import Plan
from testbed.progress import Progress

if TYPE_CHECKING:
    from testbed.emulation.inside import Sandbox


def check_machine(plans: Sequence[Plan], *uses: str) -> None:
    """For plans that are to share one fabric."""
    require(*(plan.cluster.consistency.model for plan in plans), *uses)
    from testbed.emulation.needs import require_room  # it needs Linux, which is now certain

    require_room(plans)


def emulate(plans: Sequence[Plan], logs: Mapping[str, Path], progress: Progress, began: float) -> list[History]:
    """Play the plans side by side on one fabric. `logs` has a folder for each, by its arm's name.

    `began` is when, by the monotonic clock, the wait for readiness is counted from.
    """
    from testbed.emulation.needs import file_limit

    return run_in_sandbox(_run_session, plans, began, logs=logs, progress=progress, files=file_limit(plans))


def _run_session(sandbox: "Sandbox", plans: Sequence[Plan], began: float) -> list[History]:
    # Only the sandbox needs Mininet, scapy and Linux.
    from testbed.emulation.session import run_session

    return run_session(sandbox, plans, began)


def open_shell(plan: Plan, logs: Path) -> None:
    from testbed.emulation.needs import file_limit

    run_in_sandbox(_run_shell, plan, logs=logs, interactive=True, files=file_limit([plan]))


def _run_shell(sandbox: "Sandbox", plan: Plan) -> None:
    from testbed.emulation.shell import run_shell

    run_shell(sandbox, plan)
