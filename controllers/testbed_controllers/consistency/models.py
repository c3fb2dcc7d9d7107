"""The built-in protocols. Each uses only what a user's protocol can, except that `Consensus` needs etcd."""

from testbed_controllers.consistency.parts.anti_entropy import AntiEntropy
from testbed_controllers.consistency.parts.conflicts import Conflicts
from testbed_controllers.consistency.parts.consensus import Consensus
from testbed_controllers.consistency.parts.credits import Credits
from testbed_controllers.consistency.parts.leases import Leases
from testbed_controllers.consistency.parts.triage import Triage
from testbed_controllers.consistency.primary import Primary
from testbed_controllers.consistency.promises import Promises
from testbed_controllers.consistency.protocol import Protocol
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Request


class Serial(Protocol):
    """One controller decides each request at once."""

    promises = Promises(no_overbooking=True, best_paths=True)

    def on_request(self, request: Request) -> None:
        self.replica.decide(request)


class Strong(Protocol):
    """Every request goes through a replicated log, and every replica decides it."""

    promises = Promises(no_overbooking=True, best_paths=True)

    def __init__(self, replica: Replica) -> None:
        self._consensus = replica.use(Consensus)

    def on_request(self, request: Request) -> None:
        self._consensus.propose(request)


class Eventual(Protocol):
    """No new flow ever waits, and anti-entropy repairs the views."""

    def __init__(self, replica: Replica) -> None:
        self._triage = replica.use(Triage)
        replica.use(AntiEntropy)
        replica.use(Conflicts)

    def on_request(self, request: Request) -> None:
        self._triage.take(request)


class ExecutionCredits(Protocol):
    """Each controller may make only so many decisions that its peers have not seen."""

    promises = Promises(staleness="credits")

    def __init__(self, replica: Replica) -> None:
        self._triage = replica.use(Triage)
        replica.use(Credits)
        replica.use(Conflicts)

    def on_request(self, request: Request) -> None:
        self._triage.take(request)


class ResourceCredits(Protocol):
    """Each controller reserves only from its own share of each resource."""

    promises = Promises(no_overbooking=True)

    def __init__(self, replica: Replica) -> None:
        self._triage = replica.use(Triage)
        replica.use(Leases)
        replica.use(Conflicts)

    def on_request(self, request: Request) -> None:
        self._triage.take(request)


BUILT_IN: dict[str, type[Protocol]] = {
    "serial": Serial,
    "strong": Strong,
    "primary": Primary,
    "eventual": Eventual,
    "execution_credits": ExecutionCredits,
    "resource_credits": ResourceCredits,
}
