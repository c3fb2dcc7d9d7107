"""Drives one controller on the virtual clock, through crashes and pauses."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from zlib import crc32

from testbed.simulation.clock import Clock
from testbed_controllers.consistency.requests import Issued
from testbed_controllers.consistency.versions import Update
from testbed_controllers.control import events
from testbed_controllers.control.inspection import Inspector
from testbed_controllers.control.service import make_controller
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import Operation
from testbed_controllers.runtime.layout import controller_name

Doers = Mapping[type, Callable[["Node", Any], object]]  # what carries out each kind of action
Source = int | str  # of events that keep their order: a switch's number, a peer's name, or a word
_Call = tuple[Callable[..., None], tuple[Any, ...]]


class Node:
    def __init__(self, me: int, config: ClusterConfig, clock: Clock, do: Doers) -> None:
        self.me, self.name = me, controller_name(me)
        self.life = 0  # counts crashes; what was sent to an earlier life is lost
        self.up = True
        self.paused = False
        self.handling: events.Event | None = None  # or the last that it handled
        self._config, self._clock, self._do = config, clock, do
        self._backlog: list[_Call] = []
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

    def post(self, life: int, source: Source, action: Callable[..., None], *arguments: Any) -> None:
        """Like `run`, for what the process must first read from one of its connections."""
        if life == self.life and self.up and not self.paused:
            action(*arguments)
        else:
            self.run(life, action, *arguments)

    def receive(self, life: int, source: Source, event: events.Event) -> None:
        if life == self.life and self.up and not self.paused:
            self.handle(event)
        else:
            self.run(life, self.handle, event)

    def handle(self, event: events.Event) -> None:
        now, do, self.handling = self._clock.now, self._do, event
        if type(event) is events.PacketIn or type(event) is events.ApiCall:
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
        self.controller = make_controller(self.me, self._config)
        self.inspector = Inspector(self.controller)


class ReorderingNode(Node):
    """Holds each event for a drawn moment, as a real process reads its sockets in no set order. The events of one
    source keep their order, as over TCP. After a pause, all that waited are drawn again.
    """

    def __init__(self, me: int, config: ClusterConfig, clock: Clock, do: Doers, longest_s: float) -> None:
        super().__init__(me, config, clock, do)
        self._longest_s = longest_s
        self._inbox: dict[Source, deque[_Call]] = {}

    def post(self, life: int, source: Source, action: Callable[..., None], *arguments: Any) -> None:
        if life == self.life and self.up:
            self._inbox.setdefault(source, deque()).append((action, arguments))
            self._hold(source, len(self._inbox[source]))

    def receive(self, life: int, source: Source, event: events.Event) -> None:
        self.post(life, source, self.handle, event)

    def crash(self) -> None:
        super().crash()
        self._inbox.clear()

    def _hold(self, source: Source, place: int) -> None:
        """No draw depends on an earlier one, so an event that changes nothing does not change the others' order."""
        now = self._clock.now
        share = crc32(f"{now} {place} {source} {self.me} {self._config.consistency.seed}".encode()) / 2**32
        self._clock.at(now + share * self._longest_s, self._take, self.life, source, place)

    def _take(self, life: int, source: Source, place: int) -> None:
        if self.paused or life != self.life:
            self.run(life, self._hold, source, place)
        else:
            action, arguments = self._inbox[source].popleft()
            action(*arguments)
