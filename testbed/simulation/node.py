"""Drives one controller on the virtual clock, through crashes and pauses."""

import math
from collections.abc import Callable
from typing import Any

from testbed.simulation.clock import Clock
from testbed_controllers.consistency.requests import Issued
from testbed_controllers.consistency.versions import Update
from testbed_controllers.routing.actions import Action
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.controller import Controller
from testbed_controllers.routing.operations import Operation


class Node:
    """`act` carries out each of its actions."""

    def __init__(self, me: int, config: ClusterConfig, clock: Clock, act: Callable[["Node", Any], None]) -> None:
        self.me = me
        self.controller = Controller(me, config)
        self.life = 0  # counts crashes; what was sent to an earlier life is lost
        self.up = True
        self.paused = False
        self._config, self._clock, self._act = config, clock, act
        self._backlog: list[tuple[Callable[..., None], tuple[Any, ...]]] = []
        self._timer = math.inf
        self._beat_is_due = False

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

    def tell(self, method: Callable[..., None], *arguments: Any) -> None:
        """`call`, as soon as the process runs."""
        self.run(self.life, self.call, method, *arguments)

    def call(self, method: Callable[..., None], *arguments: Any) -> None:
        """Give one of Controller's methods the time, then do what it asks."""
        controller = self.controller
        method(controller, self._clock.now, *arguments)
        actions: list[Action] = controller.actions[:]
        controller.actions.clear()
        for action in actions:
            self._act(self, action)
        if (deadline := controller.deadline) < self._timer:
            self._timer = deadline
            self._clock.at(deadline, self.run, self.life, self._tick, deadline)

    def beat(self) -> None:
        self._beat_is_due = self.paused
        if self.running:
            self.call(Controller.beat)

    def crash(self) -> None:
        self.up, self._timer = False, math.inf
        self.life += 1

    def start(self, stored: list[Update[Operation]] | None = None, issued: Issued | None = None) -> None:
        self.call(Controller.start, stored, issued)
        self.call(Controller.traffic_begins, 0.0)

    def restart(self, stored: list[Update[Operation]]) -> None:
        issued = self.controller.replica.issued
        self.controller, self.up = Controller(self.me, self._config), True
        self.life += 1
        self.start(stored, issued)
        self.beat()

    def thaw(self) -> None:
        backlog, self._backlog, self.paused = self._backlog, [], False
        for action, arguments in backlog:
            action(*arguments)
        if self._beat_is_due:
            self.beat()

    def _tick(self, due: float) -> None:
        if due == self._timer:
            self._timer = math.inf
            self.call(Controller.tick)
