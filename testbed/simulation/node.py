"""Drives one controller on the virtual clock, through crashes and pauses."""

import math
from collections.abc import Callable
from typing import Any

from controllers.consistency.outputs import Store
from controllers.consistency.versions import Update
from controllers.routing.actions import Action
from controllers.routing.config import ClusterConfig
from controllers.routing.controller import Controller
from controllers.routing.operations import Operation
from controllers.routing.records import Applied
from testbed.analysis.history import History
from testbed.simulation.clock import Clock


class Node:
    """`act` carries out every action but storing."""

    def __init__(
        self, me: int, config: ClusterConfig, clock: Clock, history: History, act: Callable[["Node", Any], None]
    ) -> None:
        self.me = me
        self.controller = Controller(me, config)
        self.life = 0  # counts crashes; what was sent to an earlier life is lost
        self.up = True
        self.paused = False
        self._config, self._clock, self._history, self._act = config, clock, history, act
        self._backlog: list[tuple[Callable[..., None], tuple[Any, ...]]] = []
        self._timer = math.inf
        # Every replica decides every entry of a log. One record of each will do, unless there are faults to time.
        self._records_all = config.consistency.model != "strong" or config.consistency.detection is not None

    def run(self, life: int, action: Callable[..., None], *arguments: Any) -> None:
        """Something reaches the process: it runs now, or when the process thaws, or never."""
        if life != self.life or not self.up:
            return
        if self.paused:
            self._backlog.append((action, arguments))
        else:
            action(*arguments)

    def call(self, method: Callable[..., None], *arguments: Any) -> None:
        """Give one of Controller's methods the time, then do what it asks."""
        controller, now = self.controller, self._clock.now
        method(controller, now, *arguments)
        actions: list[Action] = controller.actions[:]
        controller.actions.clear()
        for action in actions:
            if not isinstance(action, Store):
                self._act(self, action)
            elif self._records_all or self.me == 0:
                self._history.applied.append(Applied(now, self.me, action.update))
        if (deadline := controller.deadline) < self._timer:
            self._timer = deadline
            self._clock.at(deadline, self.run, self.life, self._tick, deadline)

    def crash(self) -> None:
        self.up, self._timer = False, math.inf
        self.life += 1

    def start(self, stored: list[Update[Operation]] | None = None) -> None:
        self.call(Controller.start, stored)
        self.call(Controller.traffic_begins, 0.0)

    def restart(self) -> None:
        stored: list[Update[Operation]] = [a.update for a in self._history.applied if a.controller == self.me]
        self.controller, self.up = Controller(self.me, self._config), True
        self.life += 1
        self.start(stored)

    def thaw(self) -> None:
        backlog, self._backlog, self.paused = self._backlog, [], False
        for action, arguments in backlog:
            action(*arguments)

    def _tick(self, due: float) -> None:
        if due == self._timer:
            self._timer = math.inf
            self.call(Controller.tick)
