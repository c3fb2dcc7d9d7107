"""The class that every consistency protocol extends: the built-in ones, and a user's own."""

from collections.abc import Callable
from typing import Any

from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Request
from testbed_controllers.consistency.settings import Promises
from testbed_controllers.consistency.versions import Update


class Protocol:
    """Each controller has one. It is made anew after a crash, when only the replica's log is left."""

    promises = Promises()

    def __init__(self, replica: Replica) -> None:
        self.replica = replica

    def on_start(self) -> None:
        """The controller has started, or restarted."""

    def on_request(self, request: Request) -> None:
        """The request stays open until some controller decides or refuses it, or this one drops it."""
        self.replica.wait(request)

    def on_message(self, sender: int, message: Any) -> None:
        """What a peer's protocol passed to `send`."""

    def on_decided(self, update: Update[Any]) -> None:
        """This replica has decided or refused a request, and stored the update."""

    def on_peers_changed(self, returned: set[int]) -> None:
        """`replica.alive` has changed: these peers have returned, or if none, some have been taken for dead."""

    def on_return(self) -> None:
        """This controller has restarted or was frozen, so it has missed messages."""

    def on_finish(self) -> None:
        """No more requests will come, so share what is left. It is called again until the replicas agree."""

    def may_decide(self) -> bool:
        """Whether the first waiting request may be decided. It is asked again after each event."""
        return True


def subscribe(protocol: Protocol, replica: Replica) -> None:
    """It hears of each event after its parts. What it leaves as it is costs no call."""
    hooks, finished = replica.hooks, (-1, 0.0)  # our last update, and the time, at the last `on_finish`

    def has_own(method: Callable[..., object]) -> bool:
        return getattr(getattr(protocol, method.__name__), "__func__", None) is not method

    def returned(done: Callable[[], object]) -> None:
        protocol.on_return()
        done()

    def finish() -> None:
        """The engines ask at different rates, which must not show in the protocol's messages."""
        nonlocal finished
        if finished[0] != (own := replica.log.vector[replica.me]) or replica.now > finished[1] + 2 * replica.timeout:
            finished = own, replica.now
            protocol.on_finish()

    hooks.start.append(protocol.on_start)
    hooks.request.append(protocol.on_request)
    hooks.envelope.append(lambda sender, envelope: protocol.on_message(sender, replica.serializer.open(envelope)))
    hooks.peers_changed.append(protocol.on_peers_changed)
    hooks.returned.append(returned)
    hooks.finish.append(finish)
    if has_own(Protocol.on_decided):
        hooks.decided.append(lambda _, update: protocol.on_decided(update))
    if has_own(Protocol.may_decide):
        hooks.may_decide.append(protocol.may_decide)
