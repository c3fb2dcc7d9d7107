"""Who runs first when the CPUs are short.

Under load, dozens of switch daemons would crowd the controllers and the injector off the CPUs, so those should come
first. But a daemon that is put below the user's other programs starves beside a build. So everything else in the
sandbox is raised, where that is allowed, and the daemons stay at the priority of whoever started the run.
"""

import contextlib
import os

_LIFT = 15
_CALLERS = os.nice(0)


def raise_own() -> None:
    """The processes that we start inherit it. Only root may."""
    with contextlib.suppress(PermissionError):
        os.nice(-_LIFT)


def at_callers_priority(command: list[str]) -> list[str]:
    return ["nice", "-n", str(_CALLERS - os.nice(0)), *command]
