"""What users' own classes import, through `testbed`. docs/python.md names all of it."""

from typing import TYPE_CHECKING, Any

from testbed_controllers.consistency import versions
from testbed_controllers.consistency.adaptation import Reading
from testbed_controllers.consistency.parts.anti_entropy import AntiEntropy
from testbed_controllers.consistency.parts.conflicts import Conflicts
from testbed_controllers.consistency.parts.credits import Credits
from testbed_controllers.consistency.parts.exchanges import Exchanges
from testbed_controllers.consistency.parts.leases import Leases
from testbed_controllers.consistency.parts.triage import Triage
from testbed_controllers.consistency.protocol import Protocol
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Request
from testbed_controllers.consistency.settings import Promises
from testbed_controllers.routing.state import LinkLoad

if TYPE_CHECKING:  # what is inside an update is no concern of a protocol's
    Update = versions.Update[Any]
else:
    Update = versions.Update

__all__ = [
    "AntiEntropy",
    "Conflicts",
    "Credits",
    "Exchanges",
    "Leases",
    "LinkLoad",
    "Promises",
    "Protocol",
    "Reading",
    "Replica",
    "Request",
    "Triage",
    "Update",
]
