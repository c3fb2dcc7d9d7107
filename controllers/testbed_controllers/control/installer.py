"""Puts paths on the switches and takes them off again."""

import math
from collections.abc import Callable, Sequence, Set
from functools import partial
from itertools import chain, repeat
from typing import Any

from msgspec import Struct

from testbed_controllers.consistency.timers import ClusterClock
from testbed_controllers.control.actions import After, Barrier, Emit, Install, Mend
from testbed_controllers.control.events import BarrierReply, GraceOver, LingerOver, SwitchError
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import Flow

DISCONNECTED = "a switch on the path is not connected"
# A flow can be ended while its first packet is on its way. Its entries stay until it is this old.
GRACE_S = 0.25
LINGER_S = 5.0
_SEQ_BITS = 24
_SEQ_MASK = (1 << _SEQ_BITS) - 1
_NOTHING: dict[int, list[int]] = {}

Confirmed = Callable[[float, str | None], None]  # called with the time, and with an error if there was one


def cookie_of(flow: Flow) -> int:
    """Names the flow and the update that placed it, so a delete cannot hit a newer path of the same flow."""
    return flow.id << 32 | (flow.origin + 1) << _SEQ_BITS | flow.seq & _SEQ_MASK


def read_cookie(cookie: int) -> tuple[int, int, int]:
    """The flow, origin and seq. The origin is -1 for a table-miss entry."""
    return cookie >> 32, (cookie >> _SEQ_BITS & 0xFF) - 1, cookie & _SEQ_MASK


def stages_of_move(graph: Graph, old: Flow, new: Flow) -> list[list[int]]:
    """The switches to change while a flow sends. Each stage is confirmed before the next is sent.

    A new entry replaces the flow's old one at that switch. So the switches at which it turns another way come last, one
    at a time, from the destination backwards. A packet then always finds a whole path, and none that leads back.
    """
    before, hops = dict(graph.hops(old.path)), graph.hops(new.path)
    turning = [switch for switch, port in hops if before.get(switch, port) != port]
    return [[switch for switch, _ in hops if switch not in turning], *([switch] for switch in reversed(turning))]


class _Awaited(Struct, gc=False):
    confirmed: Confirmed
    switches: set[int] | Flow  # a whole path is not spelt out until it has to be
    error: str | None = None


class Installer:
    """Waking a switch costs as much as installing a path on it, and would slow the setups that are under way. So while
    all is well, the deletions of routine ends wait for the next message to their switch.
    """

    def __init__(
        self, config: ClusterConfig, graph: Graph, clock: ClusterClock, unreachable: Set[int], emit: Emit
    ) -> None:
        self._graph, self._clock, self._unreachable, self._emit = graph, clock, unreachable, emit
        self._grace_s, self._deletes = GRACE_S + config.transit_s, config.keeps_tables
        self._awaited: dict[int, _Awaited] = {}  # by xid
        self._xids = chain.from_iterable(repeat(range(1, 2**31)))
        self._in_grace = 0  # flows that have ended, but are too young to remove
        self._installed_late: dict[int, float] = {}  # by cookie. Their grace counts from this moment.
        self._may_wait = False
        self._waiting: dict[int, list[int]] = {}  # cookies, by switch
        self._waiting_since: dict[int, float] = {}  # by switch, the oldest first
        self._lingers = False  # a LingerOver is on its way

    @property
    def idle(self) -> bool:
        return not (self._awaited or self._in_grace or self._waiting)

    def is_late(self, now: float, flow: Flow) -> bool:
        """So long after its decision that a peer's delete could overtake our entries."""
        return GRACE_S / 2 < self._clock.read(now) - flow.at < math.inf

    def install(
        self, now: float, flow: Flow, confirmed: Confirmed, ticket: Any = None, stages: Sequence[list[int]] = ()
    ) -> None:
        """With no `stages`, the whole path at once."""
        switches, deletions = stages[0] if stages else None, _NOTHING
        if len(stages) > 1:
            confirmed = partial(self._go_on, flow, stages[1:], confirmed)
        if self._deletes and self.is_late(now, flow):
            self._installed_late[cookie_of(flow)] = now
        if self._waiting:
            deletions = {s: self._take(s) for s in switches or self._graph.switches_on(flow.path) if s in self._waiting}
        xid = next(self._xids)
        self._awaited[xid] = _Awaited(confirmed, flow if switches is None else set(switches))
        self._emit(Install(xid, flow, switches, deletions, ticket))
        if self._unreachable:
            self._give_up(now, xid)

    def confirm(self, now: float, switches: Sequence[int], confirmed: Confirmed) -> None:
        """That these switches have carried out all that they were sent."""
        self._awaited[xid := next(self._xids)] = _Awaited(confirmed, set(switches))
        self._emit(Barrier(xid, switches))
        self._give_up(now, xid)

    def barrier_answered(self, now: float, reply: BarrierReply) -> None:
        if (awaited := self._awaited.get(reply.xid)) is None:
            return
        if reply.switch is not None:
            (silent := self._silent(awaited)).discard(reply.switch)
            if silent:
                return
        del self._awaited[reply.xid]
        awaited.confirmed(now, awaited.error)

    def refused(self, now: float, error: SwitchError) -> None:
        if awaited := self._awaited.get(error.xid):
            awaited.error = f"s{error.switch + 1} answered {error.error}"

    def switch_lost(self, now: float) -> None:
        for xid in list(self._awaited):
            self._give_up(now, xid)

    def remove(self, now: float, flow: Flow, reason: str) -> None:
        """Only the routine ends of a flow may wait. A path that could not be set up has no packet to spare."""
        if not self._deletes:
            return
        installed_at = self._installed_late.pop(cookie_of(flow), -math.inf)
        wait_s = self._grace_s - max(0.0, min(self._clock.read(now) - flow.at, now - installed_at))
        if reason == "drained":  # packets may still be queued along it
            wait_s = self._grace_s
        self._in_grace += 1
        over = GraceOver(flow, may_wait=reason in ("evicted", "expired"))
        if wait_s > 0 and reason != "setup_failed":
            self._emit(After(now + wait_s, over))
        else:
            self.grace_over(now, over)

    def grace_over(self, now: float, over: GraceOver) -> None:
        self._in_grace -= 1
        cookie, waits = cookie_of(over.flow), over.may_wait and self._may_wait
        for switch in self._graph.switches_on(over.flow.path):
            if not waits:
                self._emit(Mend(switch, [cookie]))
            elif switch in self._waiting:
                self._waiting[switch].append(cookie)
            else:
                self._waiting[switch], self._waiting_since[switch] = [cookie], now
        if waits and not self._lingers:
            self._linger()

    def linger_over(self, now: float, _: LingerOver) -> None:
        self._lingers = False
        self._flush([switch for switch, since in self._waiting_since.items() if since + LINGER_S <= now])
        if self._waiting:
            self._linger()

    def let_deletions_wait(self, allowed: bool) -> None:
        self._may_wait = allowed
        self._flush([] if allowed else list(self._waiting))

    def _silent(self, awaited: _Awaited) -> set[int]:
        if isinstance(awaited.switches, Flow):
            awaited.switches = set(self._graph.switches_on(awaited.switches.path))
        return awaited.switches

    def _give_up(self, now: float, xid: int) -> None:
        """On the switches that cannot answer."""
        if awaited := self._awaited.get(xid):
            for switch in self._silent(awaited) & self._unreachable:
                awaited.error = DISCONNECTED
                self.barrier_answered(now, BarrierReply(xid, switch))

    def _go_on(
        self, flow: Flow, stages: Sequence[list[int]], confirmed: Confirmed, now: float, error: str | None
    ) -> None:
        confirmed(now, error) if error else self.install(now, flow, confirmed, stages=stages)

    def _linger(self) -> None:
        self._lingers = True
        self._emit(After(next(iter(self._waiting_since.values())) + LINGER_S, LingerOver()))

    def _take(self, switch: int) -> list[int]:
        del self._waiting_since[switch]
        return self._waiting.pop(switch)

    def _flush(self, switches: list[int]) -> None:
        for switch in switches:
            self._emit(Mend(switch, self._take(switch)))
