"""Puts paths on the switches and takes them off again."""

import math
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from functools import partial
from typing import Any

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


@dataclass(slots=True)
class _Awaited:
    switches: set[int]
    confirmed: Confirmed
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
        self._xid = 0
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
        return self._deletes and GRACE_S / 2 < self._clock.read(now) - flow.at < math.inf

    def install(
        self, now: float, flow: Flow, stages: Sequence[list[int]], confirmed: Confirmed, ticket: Any = None
    ) -> None:
        if self.is_late(now, flow):
            self._installed_late[cookie_of(flow)] = now
        switches = stages[0]
        if len(stages) > 1:
            confirmed = partial(self._go_on, flow, stages[1:], confirmed)
        deletions = {s: self._take(s) for s in switches if s in self._waiting} if self._waiting else _NOTHING
        self._emit(Install(xid := self._await(switches, confirmed), flow, switches, deletions, ticket))
        if self._unreachable:
            self._give_up(now, xid)

    def confirm(self, now: float, switches: Sequence[int], confirmed: Confirmed) -> None:
        """That these switches have carried out all that they were sent."""
        self._emit(Barrier(xid := self._await(switches, confirmed), switches))
        self._give_up(now, xid)

    def barrier_answered(self, now: float, reply: BarrierReply) -> None:
        if awaited := self._awaited.get(reply.xid):
            awaited.switches.difference_update(reply.switches)
            if not awaited.switches:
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

    def _await(self, switches: Sequence[int], confirmed: Confirmed) -> int:
        self._xid = xid = self._xid % 0x7FFFFFFF + 1
        self._awaited[xid] = _Awaited(set(switches), confirmed)
        return xid

    def _give_up(self, now: float, xid: int) -> None:
        """On the switches that cannot answer."""
        if awaited := self._awaited.get(xid):
            if lost := [switch for switch in awaited.switches if switch in self._unreachable]:
                awaited.error = DISCONNECTED
            self.barrier_answered(now, BarrierReply(xid, lost))

    def _go_on(
        self, flow: Flow, stages: Sequence[list[int]], confirmed: Confirmed, now: float, error: str | None
    ) -> None:
        confirmed(now, error) if error else self.install(now, flow, stages, confirmed)

    def _linger(self) -> None:
        self._lingers = True
        self._emit(After(next(iter(self._waiting_since.values())) + LINGER_S, LingerOver()))

    def _take(self, switch: int) -> list[int]:
        del self._waiting_since[switch]
        return self._waiting.pop(switch)

    def _flush(self, switches: list[int]) -> None:
        for switch in switches:
            self._emit(Mend(switch, self._take(switch)))
