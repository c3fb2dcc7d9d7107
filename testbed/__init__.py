"""The orchestrator: from a scenario to a scored run folder."""

from importlib import import_module
from typing import TYPE_CHECKING

_HOMES = {
    **dict.fromkeys(("InputError", "InputNote", "TestbedError"), "testbed.errors"),
    **dict.fromkeys(("capacity", "compare", "load", "read", "run", "sweep"), "testbed.api.functions"),
    **dict.fromkeys(("Capacity", "Comparison", "Run", "Sweep", "Trials"), "testbed.api.results"),
    "Scenario": "testbed.scenario.schema",
}
__all__ = [
    "AntiEntropy",
    "Capacity",
    "Comparison",
    "Conflicts",
    "Credits",
    "Exchanges",
    "InputError",
    "InputNote",
    "Leases",
    "LinkLoad",
    "Promises",
    "Protocol",
    "Reading",
    "Replica",
    "Request",
    "Run",
    "Scenario",
    "Sweep",
    "TestbedError",
    "Triage",
    "Trials",
    "Update",
    "capacity",
    "compare",
    "load",
    "read",
    "run",
    "sweep",
]

if TYPE_CHECKING:
    from testbed.api.functions import capacity, compare, load, read, run, sweep
    from testbed.api.results import Capacity, Comparison, Run, Sweep, Trials
    from testbed.errors import InputError, InputNote, TestbedError
    from testbed.scenario.schema import Scenario
    from testbed_controllers.public import (
        AntiEntropy,
        Conflicts,
        Credits,
        Exchanges,
        Leases,
        LinkLoad,
        Promises,
        Protocol,
        Reading,
        Replica,
        Request,
        Triage,
        Update,
    )
else:

    def __getattr__(name: str) -> object:
        """The API is imported when first used, so that the command and the sandbox start quickly."""
        if name not in __all__:
            raise AttributeError(f"module 'testbed' has no attribute {name!r}")
        # A user's class is imported by every controller, which has no use for the rest.
        return getattr(import_module(_HOMES.get(name, "testbed_controllers.public")), name)
