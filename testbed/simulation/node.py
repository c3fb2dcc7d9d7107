"""Drives one controller on the virtual clock, through crashes and pauses."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from testbed.simulation.clock import Clock
from testbed_controllers.consistency.requests import Issued
from testbed_controllers.consistency.versions import Update
from testbed_controllers.control import events
from testbed_controllers.control.controller import Controller
from testbed_controllers.control.inspection import Inspector
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import Operation

Doers = Mapping[type, Callable[["Node", Any], object]]  # what carries out each kind of action


class Node:
    def __init__(self, me: int, config: ClusterConfig, clock: Clock, do: Doers) -> None:
        self.me = me
        self.life = 0  # counts crashes; what was sent to an earlier life is lost
        self.up = True
        self.paused = False
        self._config, self._clock, self._do = config, clock, do
        self._backlog: list[tuple[Callable[..., None], tuple[Any, ...]]] = []
        self._issued = Issued()
        self._beat_is_due = False
        self._boot()

    @property
    def running(self) -> bool:
        return self.up and not self.paused

    def run(self, life: int, action: Callable[..., None], *arguments: Any) -> None:
        """Something reaches the process: it runs now, or when the process thaws, or never."""
        if life != self.life or not self.up:
            return
        if self.paused:
            self._backlog.append((action, arguments))
        else:
            action(*arguments)

    def receive(self, life: int, event: events.Event) -> None:
        if life == self.life and self.up and not self.paused:
            self.handle(event)
        else:
            self.run(life, self.handle, event)

    def handle(self, event: events.Event) -> None:
        now, do = self._clock.now, self._do
        if isinstance(event, (events.PacketIn, events.ApiCall)):
            event.ticket.heard = now
        for action in self.controller.handle(now, event):
            do[type(action)](self, action)

    def beat(self) -> None:
        self._beat_is_due = self.paused
        if self.running:
            self.handle(events.Beat())

    def crash(self) -> None:
        self.up = False
        self.life += 1

    def start(self, stored: list[Update[Operation]] | None = None, unreachable: frozenset[int] = frozenset()) -> None:
        self.handle(events.Start(self._issued, stored, unreachable))
        self.handle(events.TrafficBegins(0.0))

    def restart(
        self, stored: list[Update[Operation]], unreachable: frozenset[int], ports: Iterable[events.PortStatus]
    ) -> None:
        self._boot()
        self.up = True
        for port in ports:
            self.handle(port)
        self.start(stored, unreachable)
        self.beat()

    def thaw(self) -> None:
        backlog, self._backlog, self.paused = self._backlog, [], False
        for action, arguments in backlog:
            action(*arguments)
        if self._beat_is_due:
            self.beat()

    def _boot(self) -> None:
        self.controller = Controller(self.me, self._config)
        self.inspector = Inspector(self.controller)
