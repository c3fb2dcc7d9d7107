"""A controller whose work takes time: one server with one queue, first come first served."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

from msgspec.structs import replace

from testbed_controllers.consistency.messages import Heartbeat
from testbed_controllers.consistency.replica import Note, Propose, Send
from testbed_controllers.consistency.versions import Update
from testbed_controllers.control import actions, events
from testbed_controllers.control.actions import Action, After, Worked
from testbed_controllers.control.controller import Controller
from testbed_controllers.control.records import Wait
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.graph import Path
from testbed_controllers.routing.operations import Admit, End, Flow, FlowRequest, Operation, Request, request_of
from testbed_controllers.routing.router import Observer, Router

# A real timer rings a little late. The next job starts as if it had not, unless the process was stopped for longer.
_LATE_S = 0.01
_LOG_MESSAGES = 4  # between the log's leader and a follower: the entry, the news of its commit, and an answer to each
_QUEUED = (events.Received, events.Committed, events.Timeout, events.ReadRepair, events.TrafficEnds)
# These rest on no decision that is still being worked out.
_AT_ONCE = (After, actions.Claim, actions.Release, actions.CallOut, actions.Deliver, actions.Abandon)
_OF_THE_SWITCHES = ("claimed", "rerouted", "reroute_waits", "repaired")  # kinds of Note


def make_controller(me: int, config: ClusterConfig) -> Controller:
    return (QueueingController if config.service else Controller)(me, config)


class _Turn(events.Event, frozen=True):
    """A request's turn has come. With none, that of the upkeep."""

    request: FlowRequest | None = None


class _Job(NamedTuple):
    arrived: float
    event: events.Event


class _Mark(NamedTuple):
    """A request has waited for the CPU until here, or has had its path searched until here."""

    flow: int
    ends: Literal["waiting", "searching"]
    job_arrived: float


class _MeteredRouter(Router):
    """It reports its work, whichever protocol asks for it."""

    def __init__(self, controller: "QueueingController", me: int, config: ClusterConfig, applied: Observer) -> None:
        super().__init__(me, config, applied)
        self._controller, self._service = controller, controller.service
        self._decided: Operation | None = None
        self._for_us = True

    def decide(self, request: Request, origin: int, seq: int, now: float) -> Operation | None:
        self._controller.spend(0)  # so that it is stamped after the work before it
        self._for_us = origin == self._me  # or it is a peer's entry of the log
        self._decided, self._for_us = super().decide(request, origin, seq, now), True
        return self._decided

    def apply(self, update: Update[Operation], op: Operation) -> None:
        if update.origin != self._me and op is not self._decided:
            self._controller.spend(self._service.update_s)
            super().apply(update, op)
            return
        ends_a_flow = self.state.flow(op.id if type(op) is End else op.evicts if type(op) is Admit else None)
        super().apply(update, op)
        self._controller.spend(self._service.update_s if ends_a_flow else 0)

    def review(self, until: float, most: int) -> list[tuple[Update[Operation], Operation, float]]:
        """To judge a decision is to search for its best path."""
        self._controller.spend(self._service.request_s * len(judged := super().review(until, most)))
        return judged

    def _path_for(self, request: FlowRequest) -> Path | None:
        self._controller.search(request.id if self._for_us else None)
        return super()._path_for(request)

    def _reroute(self, flow: Flow, origin: int, seq: int, now: float) -> Operation:
        self._controller.search(None)
        return super()._reroute(flow, origin, seq, now)


class QueueingController(Controller):
    """Requests, messages, the log's entries and timers queue. Heartbeats and the switches' answers do not.

    A job is computed at once when its turn comes. Each piece of its work moves `_free_at` on, and what the job asks
    of the driver is held until the work before it is done. So nothing is stored or sent early, and a crash loses it.
    """

    def __init__(self, me: int, config: ClusterConfig) -> None:
        assert config.service
        self.service = config.service.of(me)
        self._queue: deque[_Job] = deque()
        self._in_turn = False  # the event in hand has come through the queue
        self._held: deque[tuple[float, Action | _Mark]] = deque()  # each with when it is due
        self._free_at = self._alarm_at = -math.inf
        self._waiting = self._longest = 0  # requests, messages and entries: now, and since the last `Worked`
        self._arrived = self._spent_s = 0.0  # of the event in hand
        self._marked: dict[int, float] = {}  # by flow: until when its time is accounted for
        self._leads_log = me == 0
        super().__init__(me, config, self._hold, partial(_MeteredRouter, self))
        self._for_replica[_Turn] = self._take_turn
        self.replica.hooks.busy.append(self._unfinished)

    def handle(self, now: float, event: events.Event) -> list[Action]:
        asked: list[Action] = []
        if type(event) is events.CpuDue:
            self._alarm_at = -math.inf if event.due == self._alarm_at else self._alarm_at
        elif not isinstance(event, _QUEUED) or (type(event) is events.Received and type(event.message) is Heartbeat):
            asked += self._compute(now, _Job(now, event), in_turn=False)
        else:  # to the protocol, a message has been that much longer on its way
            self._enqueue(now, replace(event, arrived=None) if type(event) is events.Received else event)
        while self._release(now, asked.append) and self._queue:
            self._waiting -= _counts((job := self._queue.popleft()).event)
            asked += self._compute(now, job, in_turn=True)
        self._longest = max(self._longest, self._waiting)
        if not self._held:
            self._marked.clear()
        elif (due := self._held[0][0]) != self._alarm_at:
            self._alarm_at = due
            asked.append(After(due, events.CpuDue(due)))
        return asked

    # Work.

    def spend(self, seconds: float) -> None:
        if not self.replica.started:  # it is reading back what it stored
            return
        self._free_at += seconds
        self._spent_s += seconds
        self.replica.now = max(self.replica.now, self.clock.read(self._free_at))
        self._now = max(self._now, self._free_at)

    def search(self, flow: int | None) -> None:
        """`flow` is the request that awaits the answer from this controller, if any."""
        self._mark(flow, "waiting")
        self.spend(self.service.request_s)
        self._mark(flow, "searching")

    def _compute(self, now: float, job: _Job, in_turn: bool) -> list[Action]:
        """Returns the actions that need not wait."""
        (self._arrived, event), was_free_at = job, self._free_at
        self._now, self._in_turn, self._spent_s = now, in_turn, 0.0
        self._free_at = due if (due := max(was_free_at, job.arrived)) > now - _LATE_S else now
        if type(event) is events.Committed:
            self._leads_log, forwarded = event.leads, event.entry.origin != self.me
            messages = _LOG_MESSAGES * len(self.replica.peers) + forwarded if event.leads else _LOG_MESSAGES
            self.spend(messages * self.service.message_s)
        elif in_turn and type(event) is events.Received:
            self.spend(self.service.message_s)
        asked = super().handle(now, event)
        if self._spent_s:
            self._held.append((self._free_at, Worked(self._spent_s, max(self._longest, self._waiting))))
            self._longest = 0
        else:
            self._free_at = was_free_at
        return asked

    def _hold(self, action: Action) -> None:
        if not self.replica.started or _need_not_wait(action):
            self._actions.append(action)
            return
        if type(action) is Send or (type(action) is Propose and not self._leads_log):
            self.spend(self.service.message_s)
        elif type(action) is actions.Install and action.ticket:
            self._mark(action.flow.id, "waiting")
        self._held.append((self._free_at, action))

    def _mark(self, flow: int | None, ends: Literal["waiting", "searching"]) -> None:
        if flow is not None:
            self._held.append((self._free_at, _Mark(flow, ends, self._arrived)))

    def _release(self, now: float, emit: Callable[[Action], None]) -> bool:
        """Whether all the work so far is done."""
        while self._held and self._held[0][0] <= now:
            if not isinstance(item := self._held.popleft()[1], _Mark):
                emit(item)
                continue
            seconds = now - max(item.job_arrived, self._marked.get(item.flow, -math.inf))
            self._marked[item.flow] = now
            if seconds > 0:
                emit(Wait(item.flow, seconds, 0.0) if item.ends == "waiting" else Wait(item.flow, 0.0, seconds))
        return not self._held

    # The queue.

    def _enqueue(self, now: float, event: events.Event) -> None:
        self._queue.append(_Job(now, event))
        self._waiting += _counts(event)

    def _submit(self, request: FlowRequest) -> None:
        """Its host's retries are told from new requests before this, so it keeps its place."""
        limit = self.service.queue
        if limit is None or self._waiting < limit or not (self._held or self._queue):
            self._enqueue(self._now, _Turn(request))
        else:
            self._actions.append(Note("queue_full", {"request": request_of(request.id)}))
            self._requests.abandon(request.id, "this controller's queue is full; ask another")

    def _take_turn(self, now: float, turn: _Turn) -> None:
        if not (request := turn.request) or request.id not in self._requests.tickets:  # its switch is a peer's now
            return
        if self._can_take(request):
            self._mark(request.id, "waiting")
            super()._submit(request)
        else:
            self._requests.abandon(request.id, "this controller cannot decide now; ask another")

    def _follow_up(self, now: float) -> None:
        """Upkeep waits for its turn too."""
        if self._in_turn:
            super()._follow_up(now)
            return
        if self._members_in_doubt:
            self._deal_switches(now)
        due = min(self.replica.timers.deadline, self.upkeep.deadline) - self.clock.ahead_s
        if self.upkeep.pending or due < self._timeout_at:
            self._enqueue(now, _Turn())

    def _unfinished(self) -> str:
        """Messages and timers may always be under way."""
        queued = any(type(job.event) not in (events.Received, events.Timeout) for job in self._queue)
        held = any(type(item) not in (Send, Worked, actions.ReadTable, actions.ReadLoad) for _, item in self._held)
        return "has work waiting for its CPU" if queued or held else ""


def _need_not_wait(action: Action) -> bool:
    if type(action) is Send:
        return type(action.message) is Heartbeat
    return isinstance(action, _AT_ONCE) or (type(action) is Note and action.kind in _OF_THE_SWITCHES)


def _counts(event: events.Event) -> bool:
    """Towards the queue's length."""
    return bool(event.request) if type(event) is _Turn else isinstance(event, events.Received | events.Committed)
