"""Carries a controller's own decisions out on the switches, and answers whoever asked."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from testbed_controllers.routing.actions import CarryOut
from testbed_controllers.routing.controller import Controller
from testbed_controllers.routing.operations import Admit, End, Flow, Move, Reject, request_of
from testbed_controllers.routing.ordering import stages_of
from testbed_controllers.routing.records import Event, Record, Served, rerouted
from testbed_controllers.runtime.installer import DISCONNECTED, Installer
from testbed_controllers.runtime.removals import GRACE_S

# Called with the installed flow, with the reason for a refusal, or with None if it is worth asking again.
Answer = Callable[[Flow | str | None], None]


class _Asked(NamedTuple):
    heard: float
    answer: Answer


class Provisioner:
    def __init__(
        self,
        controller: Controller,
        installer: Installer,
        record: Callable[[Record], None],
        setup_failed: Callable[[Flow, str], None],
    ) -> None:
        self._controller, self._installer = controller, installer
        self._record, self._setup_failed = record, setup_failed
        self._asked: dict[int, _Asked] = {}

    def expect(self, flow_id: int, answer: Answer) -> None:
        self._asked[flow_id] = _Asked(time.monotonic(), answer)

    def forget(self, flow_id: int) -> None:
        self._asked.pop(flow_id, None)

    def refuse(self, flow_id: int, reason: str | None) -> None:
        if asked := self._asked.pop(flow_id, None):
            asked.answer(reason)

    def carry_out(self, action: CarryOut, began: float, decided: float) -> None:
        op = action.op
        if isinstance(op, Admit | Move):
            stages = stages_of(action, self._controller.state.graph, self._controller.config)
            self._installer.install(op.flow, stages, partial(self._installed, action, began, decided))
        elif isinstance(op, Reject):
            self.refuse(op.id, op.reason)
        elif isinstance(op, End) and action.ended:
            self._installer.remove(action.ended, op.reason)

    def _installed(self, action: CarryOut, began: float, decided: float, error: str | None) -> None:
        assert isinstance(action.op, Admit | Move)
        flow, now, me = action.op.flow, time.monotonic(), self._controller.me
        if error is None and isinstance(action.op, Move):
            self._record(rerouted(now, me, flow, self._controller.state.graph))
        elif error is None:
            if asked := self._asked.pop(flow.id, None):
                asked.answer(flow)
                self._record(Served(flow.id, asked.heard, began, decided, now))
        elif error == DISCONNECTED:  # the host tries again, and the audit restores the table
            self.refuse(flow.id, None)
        else:
            self._record(Event(now, me, "setup_failed", {"request": request_of(flow.id), "error": error}))
            self._setup_failed(flow, error)
        # Only now, so that the victim's removal does not slow the new flow's setup.
        if action.ended:
            moved = "drained" if self._controller.config.carrying else "moved"
            self._installer.remove(action.ended, "evicted" if isinstance(action.op, Admit) else moved)
        if self._installer.age_s(flow) > GRACE_S / 2:  # so late that a peer's delete could overtake our entries
            if self._controller.state.flow(flow.id) == flow:
                self._controller.watched.add(flow.id)
            else:
                self._installer.remove(flow, "ended meanwhile")
