"""Tells a replica's parts and its protocol what has happened, and then serves the requests that may go on."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from testbed_controllers.consistency.messages import AnyMessage, Envelope, Heartbeat
from testbed_controllers.consistency.replica import Done, Replica
from testbed_controllers.consistency.versions import Update


class Dispatcher:
    """The controller sets `replica.now` before each call. It calls `tick` no later than the timers' deadline."""

    def __init__(self, replica: Replica) -> None:
        self._replica, self._hooks = replica, replica.hooks

    @property
    def unfinished(self) -> str:
        """What waits here, in words. Empty if nothing does."""
        undecided = "has undecided requests" if self._replica.open or self._replica.waiting else ""
        return next(filter(None, (busy() for busy in self._hooks.busy)), undecided)

    def credits(self) -> dict[str, object]:
        return {name: left for describe in self._hooks.describe for name, left in describe().items()}

    def restore(self, stored: Iterable[Update[Any]]) -> None:
        """What this replica stored before it crashed."""
        for update in self._replica.log.merge(stored):
            self._replica.apply(update)

    def start(self) -> None:
        self._replica.started = True
        self._announce(self._hooks.start)

    def traffic_begins(self, at: float) -> None:
        for hook in self._hooks.traffic:
            hook(at)

    def submit(self, body: Any) -> None:
        self._replica.submit(body)
        if self._replica.waiting:
            self._replica.serve()

    def receive(self, sender: int, message: AnyMessage[Any]) -> None:
        replica = self._replica
        if isinstance(message, Heartbeat):  # nothing is served, since the simulator may leave heartbeats out
            for heartbeat in self._hooks.heartbeat:
                heartbeat(message.levels)
        elif isinstance(message, Envelope):
            self._announce(self._hooks.envelope, sender, message)
        else:
            for hook in self._hooks.message:
                hook(sender, message)
            replica.log.acknowledge(sender, message.vector)
            replica.serve()

    def tick(self) -> None:
        if (replica := self._replica).now >= replica.timers.deadline:
            replica.timers.ring(replica.now)
            replica.serve()

    def beat(self) -> None:
        heartbeat = Heartbeat(self._replica.now, [])
        for hook in self._hooks.beat:
            hook(heartbeat.levels)
        self._replica.tell(self._replica.peers, heartbeat)

    def peers_changed(self, alive: set[int]) -> None:
        returned, self._replica.alive = alive.difference(self._replica.alive), tuple(sorted(alive))
        for hook in self._hooks.peers_changed:
            hook(returned)
        self._announce(self._hooks.after_peers_changed)

    def catch_up(self, done: Done) -> None:
        """We were away. `done` is called when the parts have what they need to decide again."""
        self._announce(self._hooks.returned, _after_all(len(self._hooks.returned), done))

    def synchronise(self, done: Done) -> None:
        """Read repair: bring this replica and its live peers up to date, whatever the level allows."""
        self._announce(self._hooks.repair, _after_all(len(self._hooks.repair), done))

    def flush(self) -> None:
        """No more requests will come: share what is left, in the protocol's usual way."""
        self._announce(self._hooks.finish)

    def report_failure(self, op: Any) -> None:
        """A device refused what this replica had decided."""
        self._announce(self._hooks.setup_failure, op)

    def _announce(self, hooks: Sequence[Callable[..., None]], *arguments: Any) -> None:
        for hook in hooks:
            hook(*arguments)
        self._replica.serve()


def _after_all(count: int, done: Done) -> Done:
    """Calls `done` once it has itself been called `count` times."""

    def one_done() -> None:
        nonlocal count
        if (count := count - 1) == 0:
            done()

    if not count:
        done()
    return one_done
