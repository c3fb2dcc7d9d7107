"""Carries a controller's own decisions out on the switches, and answers whoever asked."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from controllers.routing.actions import CarryOut
from controllers.routing.controller import Controller
from controllers.routing.operations import Admit, End, Flow, FlowRequest, Move, Reject, request_of
from controllers.routing.records import Event, Record, Served
from controllers.runtime.installer import DISCONNECTED, GRACE_S, Installer

# Called with the installed flow, or with the reason for a refusal.
Answer = Callable[[Flow | str], None]


class _Asked(NamedTuple):
    heard: float
    void_after: float
    answer: Answer


class Provisioner:
    def __init__(
        self,
        controller: Controller,
        installer: Installer,
        record: Callable[[Record], None],
        setup_failed: Callable[[Flow], None],
    ) -> None:
        self._controller, self._installer, self._record, self._setup_failed = (
            controller,
            installer,
            record,
            setup_failed,
        )
        self._clock = asyncio.get_running_loop().time
        self._asked: dict[int, _Asked] = {}

    def expect(self, now: float, request: FlowRequest, answer: Answer) -> None:
        while self._asked and self._asked[oldest := next(iter(self._asked))].void_after < now - 10:
            del self._asked[oldest]
        self._asked[request.id] = _Asked(now, request.void_after, answer)

    def refuse(self, flow_id: int, reason: str) -> None:
        if asked := self._asked.pop(flow_id, None):
            asked.answer(reason)

    def carry_out(self, action: CarryOut, began: float, decided: float) -> None:
        op = action.op
        if isinstance(op, Admit | Move):
            self._installer.install(op.flow, partial(self._installed, action, began, decided))
        elif isinstance(op, Reject):
            self.refuse(op.id, op.reason)
        elif isinstance(op, End) and action.ended:
            self._installer.remove(action.ended, op.reason)

    def _installed(self, action: CarryOut, began: float, decided: float, error: str | None) -> None:
        assert isinstance(action.op, Admit | Move)
        flow, now, me = action.op.flow, time.monotonic(), self._controller.me
        if error is None and isinstance(action.op, Move):
            self._record(Event(now, me, "rerouted", {"request": request_of(flow.id)}))
        elif error is None:
            asked = self._asked.pop(flow.id, None)
            if asked and self._controller.config.may_release(asked.void_after, now):
                asked.answer(flow)
                self._record(Served(flow.id, asked.heard, began, decided, now))
        elif error != DISCONNECTED:  # then the host tries again, and the audit restores the table
            self._record(Event(now, me, "setup_failed", {"request": request_of(flow.id), "error": error}))
            self.refuse(flow.id, f"setup_failed: {error}")
            self._setup_failed(flow)
        # Only now, so that the victim's removal does not slow the new flow's setup.
        if action.ended:
            self._installer.remove(action.ended, "evicted" if isinstance(action.op, Admit) else "moved")
        if self._clock() > flow.at + GRACE_S / 2:  # so late that a peer's delete could overtake our entries
            if self._controller.state.flow(flow.id) == flow:
                self._controller.watched.add(flow.id)
            else:
                self._installer.remove(flow, "ended meanwhile")
