"""A primary that serialises all decisions, and waits for no quorum."""

from dataclasses import dataclass
from typing import Any

from testbed_controllers.consistency.parts.anti_entropy import AntiEntropy
from testbed_controllers.consistency.parts.exchanges import Exchanges
from testbed_controllers.consistency.promises import Promises
from testbed_controllers.consistency.protocol import Protocol
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Request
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
        self.replica.after(self.replica.timeout, lambda: self._look_again(request, primary))

    def _look_again(self, request: Request, primary: int) -> None:
        if primary != self._primary:  # the old one may have decided it, so the new one must not
            self.replica.drop(request)
        elif self.replica.is_open(request):
            self._forward(request, primary)
