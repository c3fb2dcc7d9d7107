"""The orchestrator: from a scenario to a scored run folder."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["InputError", "InputNote", "LinkLoad", "Reading", "Run", "Scenario", "TestbedError", "load", "read", "run"]

if TYPE_CHECKING:
    from testbed.api import InputError, InputNote, LinkLoad, Reading, Run, Scenario, TestbedError, load, read, run
else:

    def __getattr__(name: str) -> object:
        """The API is imported when first used, so that the command and the sandbox start quickly."""
        if name not in __all__:
            raise AttributeError(f"module 'testbed' has no attribute {name!r}")
        # A user's class is imported by every controller, which has no use for the rest.
        light = {
            "LinkLoad": "testbed_controllers.routing.costs",
            "Reading": "testbed_controllers.consistency.adaptation",
        }
        return getattr(import_module(light.get(name, "testbed.api")), name)
