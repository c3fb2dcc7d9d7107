"""The built-in protocols, and how a replica gets the one that its settings name.

Each uses only what a user's protocol can, except that `Consensus` needs etcd.
"""

import math
from dataclasses import dataclass
from typing import Any

from testbed_controllers.consistency.dispatcher import Dispatcher
from testbed_controllers.consistency.parts.anti_entropy import AntiEntropy
from testbed_controllers.consistency.parts.conflicts import Conflicts
from testbed_controllers.consistency.parts.consensus import Consensus
from testbed_controllers.consistency.parts.credits import Credits
from testbed_controllers.consistency.parts.exchanges import Exchanges
from testbed_controllers.consistency.parts.leases import Leases
from testbed_controllers.consistency.parts.triage import Triage
from testbed_controllers.consistency.protocol import Protocol, subscribe
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Request
from testbed_controllers.consistency.settings import Promises
from testbed_controllers.consistency.user_protocol import LONGEST_LOAD_S, guard, guarded, make_own
from testbed_controllers.consistency.versions import Update


@dataclass
class Forward:
    request: Request


class Primary(Protocol):
    """The lowest-numbered live controller decides for all, and pushes each decision to them at once.

    With no quorum, each side of a partition has a primary, and a new primary may lack the last decisions of the old.
    """

    promises = Promises(no_overbooking=True, best_paths=True, until_failover=True)

    def __init__(self, replica: Replica) -> None:
        self.replica = replica
        self._exchanges = replica.use(Exchanges)
        self._peers_queue, self._answered_until = replica.settings.detection.peers_queue, -math.inf
        replica.use(AntiEntropy)  # for lost pushes, and so that the backups learn what they may forget

    @property
    def _primary(self) -> int:
        return min((self.replica.me, *self.replica.alive))

    def on_request(self, request: Request) -> None:
        if self._primary == self.replica.me:
            self.replica.wait(request)
        else:
            self._forward(request, self._primary)

    def on_message(self, sender: int, message: Forward) -> None:
        if self.replica.is_open(message.request):
            self.replica.wait(message.request)
        else:  # a repeat, so the sender has missed the decision
            self._exchanges.swap([sender])

    def on_decided(self, update: Update[Any]) -> None:
        self._exchanges.push(self.replica.alive)

    def on_peers_changed(self, returned: set[int]) -> None:
        self._exchanges.catch_up(self.replica.alive)

    def _forward(self, request: Request, primary: int) -> None:
        self.replica.send(primary, Forward(request))
        self._look_later(request, primary)

    def _look_later(self, request: Request, primary: int) -> None:
        decided = self.replica.vector[primary]
        self.replica.after(self.replica.timeout, lambda: self._look_again(request, primary, decided))

    def _look_again(self, request: Request, primary: int, decided: int) -> None:
        if primary != self._primary:  # the old one may have decided it, so the new one must not
            self.replica.drop(request)
        elif not self.replica.is_open(request):
            self._answered_until = max(self._answered_until, request.at)
        elif self._peers_queue and request.at > self._answered_until and self.replica.vector[primary] > decided:
            self._look_later(request, primary)  # it is working through earlier ones, and repeats would swamp it
        else:
            self._forward(request, primary)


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


def assemble(replica: Replica) -> tuple[Protocol, Dispatcher]:
    dispatcher = Dispatcher(replica)
    if own := replica.settings.own:
        protocol = guarded(own, make_own, LONGEST_LOAD_S)(own, replica)
        guard(own, protocol, replica, dispatcher)
    else:
        protocol = BUILT_IN[replica.settings.model](replica)
    subscribe(protocol, replica)
    return protocol, dispatcher
