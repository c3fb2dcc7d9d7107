"""Sends each request its way under the weak models, by how much it matters."""

from typing import Any

from testbed_controllers.consistency.parts.exchanges import Exchanges
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Handling, Request
from testbed_controllers.consistency.versions import Update

_URGENT = Handling.CRITICAL, Handling.SERIALISED


class Triage:
    """A new flow waits for its turn, and upkeep does not.

    A critical flow or a change of topology first pulls from every live peer, and is pushed to all at once.
    """

    def __init__(self, replica: Replica) -> None:
        self._replica, self._exchanges = replica, replica.use(Exchanges)
        replica.hooks.decided.append(self._decided)
        replica.hooks.setup_failure.append(lambda _: self._exchanges.swap(replica.alive))

    def take(self, request: Request) -> None:
        if request.handling in _URGENT:
            self._exchanges.pull(self._replica.alive, lambda: self._replica.resume(request))
        elif request.is_new:
            self._replica.wait(request)
        else:
            self._replica.decide(request)

    def _decided(self, request: Request, update: Update[Any]) -> None:
        if request.handling in _URGENT:
            self._exchanges.push(self._replica.alive)
