"""The emulator, as the rest of the program calls it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from testbed.emulation.sandbox.gate import open_gate, require_listening
from testbed.emulation.sandbox.launch import run_in_sandbox
from testbed.emulation.sandbox.prerequisites import require
from testbed.history import History
from testbed.plan.plan import Plan
from testbed.progress import Progress
from testbed_controllers.startup import importing

if TYPE_CHECKING:
    from testbed.emulation.sandbox.init import Sandbox

T = TypeVar("T")


def check_machine(plans: Sequence[Plan], *uses: str) -> None:
    """For plans that are to share one fabric."""
    sections = [plan.scenario.controllers for plan in plans]
    require(*(plan.model for plan in plans), *uses)
    from testbed.emulation.needs import require_program, require_room  # it needs Linux, which is now certain

    for section in sections:
        if section.command:
            require_program(section)
        require_listening(section.addresses)
    require_room(plans)


def emulate(plans: Sequence[Plan], logs: Mapping[str, Path], progress: Progress, began: float) -> list[History]:
    """Play the plans side by side on one fabric. `logs` has a folder for each, by its arm's name.

    `began` is when, by the monotonic clock, the wait for readiness is counted from.
    """
    return in_sandbox_for(plans, _run_session, plans, began, logs=logs, progress=progress)


def in_sandbox_for(
    plans: Sequence[Plan], function: Callable[..., T], *arguments: Any, more_files: int = 0, **options: Any
) -> T:
    """`run_in_sandbox`, with the room and the way out that those plans need."""
    from testbed.emulation.needs import file_limit

    with open_gate(plans[0].scenario.controllers.addresses) as gate:
        return run_in_sandbox(function, *arguments, files=file_limit(plans) + more_files, gate=gate, **options)


def _run_session(sandbox: "Sandbox", plans: Sequence[Plan], began: float) -> list[History]:
    with importing():  # only the sandbox needs Mininet, scapy and Linux
        from testbed.emulation.session import Session

    return Session(sandbox, plans, began).run()


def open_shell(plan: Plan, logs: Path) -> None:
    in_sandbox_for([plan], _run_shell, plan, logs=logs, interactive=True)


def _run_shell(sandbox: "Sandbox", plan: Plan) -> None:
    from testbed.emulation.shell import run_shell
    from testbed_controllers.runtime import event_loop

    event_loop.run(run_shell(sandbox, plan))
