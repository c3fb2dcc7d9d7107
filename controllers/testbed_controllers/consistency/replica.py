"""A replica: the log, the live peers, and all that a protocol can do with them.

Its outputs are what it asks of its driver, in the order in which that must be done.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from random import Random
from typing import Any, Generic, TypeVar, cast

from msgspec import Struct

from testbed_controllers.consistency.application import Application
from testbed_controllers.consistency.levels import VersionedLevel
from testbed_controllers.consistency.messages import AnyMessage, Envelope, Heartbeat, Message, Serializer
from testbed_controllers.consistency.requests import Handling, Issued, RecentRequests, Request
from testbed_controllers.consistency.settings import Settings
from testbed_controllers.consistency.timers import Timer, Timers
from testbed_controllers.consistency.versions import Grant, OnBehalf, Update, UpdateLog, Vector

Body = TypeVar("Body")


class Store(Struct, frozen=True, gc=False):
    """Put an update on record. After a crash, a replica is given back what it stored."""

    update: Update[Any]


class StoreMerged(Struct, frozen=True, gc=False):
    """The same, for peers' updates that came together."""

    updates: list[Update[Any]]


class Send(Struct, frozen=True):
    peer: int
    message: AnyMessage[Any]


class LogEntry(Struct, Generic[Body], frozen=True, array_like=True):
    origin: int
    stamp: float
    request: Body


class Propose(Struct, frozen=True):
    """Append to the replicated log."""

    entry: LogEntry[Any]


class Note(Struct, frozen=True):
    """Something for the run's timeline, such as a finished round."""

    kind: str
    details: dict[str, str | float]


Output = Store | StoreMerged | Send | Propose | Note


Done = Callable[[], object]


class Hooks:
    """What a part can be told, or be asked. Each list is called in its order."""

    def __init__(self) -> None:
        # From the driver.
        self.start: list[Callable[[], None]] = []  # the stored updates have been applied
        self.traffic: list[Callable[[float], None]] = []  # it began then; periodic work should count from there
        self.finish: list[Callable[[], None]] = []  # no more requests will come: share what is left
        self.request: list[Callable[[Request], None]] = []
        self.message: list[Callable[[int, Message[Any]], None]] = []  # from a peer's part
        self.envelope: list[Callable[[int, Envelope], None]] = []  # from a peer's protocol
        self.beat: list[Callable[[list[VersionedLevel]], None]] = []  # add to our heartbeat
        self.heartbeat: list[Callable[[list[VersionedLevel]], None]] = []
        self.peers_changed: list[Callable[[set[int]], None]] = []  # with those that have returned, if any
        self.after_peers_changed: list[Callable[[], None]] = []
        self.returned: list[Callable[[Done], None]] = []  # we were away, and serve again when all are done
        self.repair: list[Callable[[Done], None]] = []  # a reader wants us up to date with our live peers
        self.setup_failure: list[Callable[[Any], None]] = []  # a device refused this operation of ours
        # From the replica itself.
        self.may_decide: list[Callable[[], bool]] = []  # whether a waiting request may go on
        self.approves: list[Callable[[Request, Any], bool]] = []  # the operation; or else takes the request over
        self.decided: list[Callable[[Request, Update[Any]], None]] = []
        self.dropped: list[Callable[[Any], None]] = []  # the body of a request of ours that will get no answer
        self.applied: list[Callable[[Update[Any]], None]] = []  # any update: ours, a peer's or a stored one
        self.merged: list[Callable[[list[Update[Any]]], None]] = []
        self.busy: list[Callable[[], str]] = []  # the work that it has yet to finish, in words
        self.describe: list[Callable[[], dict[str, object]]] = []  # what is left to spend, for people to read


Part = TypeVar("Part")
_NEW = Handling.METERED, Handling.CRITICAL


class Replica:
    def __init__(self, me: int, settings: Settings, app: Application[Any, Any], emit: Callable[[Output], None]) -> None:
        self.me = me
        self.peers = tuple(peer for peer in range(settings.size) if peer != me)
        self.alive = self.peers  # the peers that we believe in
        self.now = 0.0
        self.random = Random(f"protocol {settings.seed} {me}")
        self.timeout = settings.detection.resend_s  # after which an answer is overdue
        # For parts and drivers only:
        self.settings, self.app, self.emit = settings, app, emit
        self.log: UpdateLog[Any] = UpdateLog(me, settings.size)
        self.hooks, self.timers, self.serializer = Hooks(), Timers(), Serializer()
        self.parts: dict[object, object] = {}
        self.started = False
        self.jumped_s = 0.0  # by which peers' clocks have set `now` forward
        self.open: dict[float, Request] = {}  # our own requests that nobody has decided, by their time
        self.waiting: deque[Request] = deque()
        self.issued = Issued()
        self._decided_for_peers = RecentRequests()

    # What a protocol can do. docs/python.md promises these.

    def use(self, part: Callable[["Replica"], Part]) -> Part:
        """This replica's one part of that kind."""
        if part not in self.parts:
            if self.started:
                raise RuntimeError("a protocol must take its parts in __init__")
            self.parts[part] = part(self)
        return cast(Part, self.parts[part])

    def decide(self, request: Request) -> None:
        """Now, in this replica's view. A peer's request is then carried out by that peer."""
        if self.is_open(request):
            self._enact(request, self.app.decide(request.body, self.me, self.log.vector[self.me] + 1, self.now))

    def wait(self, request: Request) -> None:
        """Decide it in its turn, as soon as the protocol and all its parts allow."""
        self.waiting.append(request)
        self.serve()

    def refuse(self, request: Request, reason: str) -> None:
        """Reject it. What cannot be rejected, such as the end of a flow, is decided."""
        if (op := self.app.refusal(request.body, " ".join(str(reason).split()))) is None:
            self.decide(request)
        elif self.is_open(request):
            self._enact(request, op)

    def drop(self, request: Request) -> None:
        """Give up one of our own requests without an answer. Whoever asked will ask again."""
        if request.origin != self.me or not self.open.pop(request.at, None):
            return
        if request.is_new:
            for hook in self.hooks.dropped:
                hook(request.body)
        else:
            self.after(self.timeout, lambda: self.submit(request.body))

    def is_open(self, request: Request) -> bool:
        """Whether it is still to be decided, as far as this replica knows."""
        if request.origin == self.me:
            return request.at in self.open
        return (request.origin, request.at) not in self._decided_for_peers

    def send(self, peer: int, message: object) -> None:
        if peer not in self.peers:
            raise ValueError(f"{peer!r} is not one of this controller's peers, {self.peers}")
        self.emit(Send(int(peer), self.serializer.seal(self.now, message)))

    def after(self, seconds: float, action: Callable[[], object]) -> Timer:
        if not 0 <= seconds < math.inf or not callable(action):
            raise ValueError(f"after() takes seconds from 0 and a function, not {seconds!r} and {action!r}")
        return self.timers.after(self.now, float(seconds), action)

    @property
    def vector(self) -> Vector:
        return tuple(self.log.vector)

    def missing_from(self, vector: Sequence[int]) -> list[Update[Any]]:
        if len(vector) != self.settings.size:
            raise ValueError(f"a vector has a count for each of the {self.settings.size} controllers, not {vector!r}")
        return self.log.missing_from(vector)

    def merge(self, updates: Iterable[Update[Any]]) -> list[Update[Any]]:
        """Take updates in any order, repeats too. Returns those that were new and could be applied."""
        if fresh := self.log.merge(updates):
            self.emit(StoreMerged(fresh))
            for update in fresh:
                self.apply(update)
            for hook in self.hooks.merged:
                hook(fresh)
            self.log.forget_acknowledged()
        return fresh

    def note(self, text: str) -> None:
        """A line in the run's events."""
        self.record("note", text=str(text))

    # For parts and drivers.

    @property
    def steady(self) -> float:
        """A time that never jumps, for measuring how long something took."""
        return self.now - self.jumped_s

    def find(self, part: Callable[["Replica"], Part]) -> Part | None:
        return cast(Part | None, self.parts.get(part))

    def submit(self, body: Any) -> None:
        """Hand a request of the application's to the protocol."""
        at, handling = self.issued.next_request(self.now), self.app.handling(body)
        request = self.open[at] = Request(self.me, at, handling in _NEW, handling, body)
        for hook in self.hooks.request:
            hook(request)

    def resume(self, request: Request) -> None:
        """Go on with a request that has had its turn, and has waited for an exchange since."""
        if request.is_new:
            self.waiting.appendleft(request)
            self.serve()
        else:
            self.decide(request)

    def serve(self) -> None:
        while self.waiting:
            for may_decide in self.hooks.may_decide:
                if not may_decide():
                    return
            self.decide(self.waiting.popleft())

    def commit(self, op: Any) -> Update[Any]:
        update = self.log.append(op, self.now)
        self.emit(Store(update))
        self.apply(update)
        return update

    def apply(self, update: Update[Any]) -> None:
        if type(op := update.op) is OnBehalf:
            self._decided_for_peers.add((op.origin, op.at))
            if op.origin == self.me:
                self.open.pop(op.at, None)
            op = op.op
        if op is not None and type(op) is not Grant:
            self.app.apply(update, op)
        for hook in self.hooks.applied:
            hook(update)

    def tell(self, peers: Iterable[int], message: Message[Any] | Heartbeat) -> None:
        """Send one of the parts' own messages."""
        for peer in peers:
            self.emit(Send(peer, message))

    def record(self, kind: str, **details: str | float) -> None:
        self.emit(Note(kind, details))

    def _enact(self, request: Request, op: Any) -> None:
        for approves in self.hooks.approves:
            if not approves(request, op):
                return
        if request.origin != self.me:  # even with nothing to do, its origin must learn that
            op = OnBehalf(request.origin, request.at, op)
        else:
            del self.open[request.at]
        if op is not None:
            update = self.commit(op)
            for hook in self.hooks.decided:
                hook(request, update)
