"""The orchestrator: from a scenario to a scored run folder."""

from importlib import import_module
from typing import TYPE_CHECKING

_API = ["InputError", "InputNote", "Run", "Scenario", "TestbedError", "load", "read", "run"]
__all__ = [
    "AntiEntropy",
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
    "TestbedError",
    "Triage",
    "Update",
    "load",
    "read",
    "run",
]

if TYPE_CHECKING:
    from testbed.api import InputError, InputNote, Run, Scenario, TestbedError, load, read, run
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
        return getattr(import_module("testbed.api" if name in _API else "testbed_controllers.public"), name)
