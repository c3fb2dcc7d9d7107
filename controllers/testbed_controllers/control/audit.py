"""Reconciles the switches' tables with the controller's view, once something has gone wrong."""

from collections import deque
from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from functools import partial
from itertools import count, islice

from testbed_controllers.consistency.replica import Note, Replica
from testbed_controllers.control.actions import After, Emit, Mend, ReadTable
from testbed_controllers.control.events import AuditDue, TableRead
from testbed_controllers.control.installer import Installer, cookie_of, read_cookie
from testbed_controllers.control.mastership import Mastership
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import Flow, attempt_of, request_of
from testbed_controllers.routing.state import NetworkState

_PERIOD_S = 0.5
_PAUSE_S = 0.001  # between slices of the work, for requests
_SLICE = 50

_Scope = tuple[tuple[int, ...], frozenset[int]]  # our vector, and our switches


@dataclass
class _Pass:
    scope: _Scope
    flows: Iterator[Flow]  # that are not yet in `wanted`
    wanted: dict[int, dict[int, Flow]]  # by switch and cookie
    unread: deque[int]
    reading: dict[int, int] = field(default_factory=dict)  # switches, by xid
    clean: bool = True


class Audit:
    """Each controller audits the switches that it serves, again and again: that covers every race at once.

    A difference is mended when two passes in a row show it, as one may be an install on its way. The passes thin out as
    the last disturbance recedes.
    """

    def __init__(
        self,
        config: ClusterConfig,
        state: NetworkState,
        replica: Replica,
        mastership: Mastership,
        installer: Installer,
        unreachable: Set[int],
        emit: Emit,
    ) -> None:
        self.running = False
        self._config, self._state, self._replica, self._mastership = config, state, replica, mastership
        self._installer, self._unreachable, self._emit = installer, unreachable, emit
        self._disturbed_at = self._due = 0.0
        self._turn, self._xids = 0, count(1)
        self._pass: _Pass | None = None
        self._suspects: dict[int, set[int]] = {}
        self._emptied: set[int] = set()
        self._clean_in: _Scope | None = None  # that of the last pass, if it found nothing

    @property
    def idle(self) -> bool:
        return not self.running or self._clean_in == self._scope

    @property
    def _scope(self) -> _Scope:
        return self._replica.vector, self._mastership.ours

    def begin(self, now: float, emptied: int | None = None) -> None:
        """`emptied` is a switch that has reconnected, and perhaps lost its table."""
        if not self._config.keeps_tables:
            return
        self._installer.let_deletions_wait(False)  # or they would look like leftovers
        self._clean_in = None
        self._emptied |= set() if emptied is None else {emptied}
        if self._pass:
            self._pass.clean = False
        elif not self.running or self._is_urgent():
            self._come_back(now)
        self.running = True
        self.hasten(now)

    def hasten(self, now: float) -> None:
        """Go back to the full pace."""
        self._disturbed_at = now
        if self.running and not self._pass and self._due > now + _PERIOD_S:
            self._come_back(now + _PERIOD_S)

    def go_on(self, now: float, due: AuditDue) -> None:
        if due.turn != self._turn:
            return
        if not self._pass:
            ours = sorted(self._mastership.ours)
            self._pass = _Pass(self._scope, iter(list(self._state.flows)), {s: {} for s in ours}, deque(ours))
        wanted, flows = self._pass.wanted, list(islice(self._pass.flows, _SLICE))
        for flow in flows:
            cookie = cookie_of(flow)
            for switch in wanted.keys() & self._state.graph.switches_on(flow.path):
                wanted[switch][cookie] = flow
        self._come_back(now + _PAUSE_S) if len(flows) == _SLICE else self._read_on(now, self._pass)

    def table_read(self, now: float, read: TableRead) -> list[Flow]:
        """Returns the flows whose entries a full table cannot take back."""
        if not (current := self._pass) or (switch := current.reading.pop(read.xid, None)) is None:
            return []
        crowded_out = self._mend(now, current, switch, set(read.cookies)) if switch in self._mastership.ours else []
        self._read_on(now, current)
        return crowded_out

    def switch_lost(self, now: float, switch: int) -> None:
        if self._pass and switch in (reading := self._pass.reading).values():
            self._pass.reading, self._pass.clean = {xid: s for xid, s in reading.items() if s != switch}, False
            self._read_on(now, self._pass)

    def _is_urgent(self) -> bool:
        return any(switch in self._mastership.ours and switch not in self._unreachable for switch in self._emptied)

    def _come_back(self, at: float) -> None:
        self._turn, self._due = self._turn + 1, at
        self._emit(After(at, AuditDue(self._turn)))

    def _read_on(self, now: float, current: _Pass) -> None:
        # One at a time leaves room for requests, but over long channels a pass would take seconds.
        while current.unread and (self._config.channel_s or not current.reading):
            if (switch := current.unread.popleft()) in self._unreachable:
                current.clean = False
            else:
                current.reading[xid := next(self._xids)] = switch
                self._emit(ReadTable(xid, switch))
        if not current.reading:
            self._pass, self._clean_in = None, current.scope if current.clean else None
            self._come_back(now + (0 if self._is_urgent() else max(_PERIOD_S, (now - self._disturbed_at) / 2)))

    def _mend(self, now: float, current: _Pass, switch: int, cookies: set[int]) -> list[Flow]:
        wanted, found = current.wanted[switch], {cookie for cookie in cookies if read_cookie(cookie)[1] >= 0}
        missing = {cookie for cookie in wanted.keys() - found if self._state.flow(wanted[cookie].id) == wanted[cookie]}
        extra = set(filter(self._is_leftover, found - wanted.keys()))
        suspects = self._suspects.get(switch, set()) | (missing if switch in self._emptied else set())
        self._emptied.discard(switch)
        self._suspects[switch] = (missing | extra) - suspects
        current.clean &= not (missing or extra)
        deleted, lacking = sorted(extra & suspects), [wanted[cookie] for cookie in sorted(missing & suspects)]
        room = slots - len(found) + len(deleted) if (slots := self._config.table_slots) else len(lacking)
        if (added := lacking[:room]) or deleted:
            self._emit(Mend(switch, deleted, added))
            tries = " ".join(f"{request_of(flow.id)}/{attempt_of(flow.id) + 1}" for flow in added)
            counts = {"added": len(added), "deleted": len(deleted)}
            note = Note("repaired", {"switch": f"s{switch + 1}", **counts, "flows": tries})
            self._installer.confirm(now, [switch], partial(self._mended, note))
        return [] if extra - suspects else lacking[room:]  # those leftovers will make room

    def _mended(self, note: Note, now: float, error: str | None) -> None:
        if not error:
            self._emit(note)

    def _is_leftover(self, cookie: int) -> bool:
        """An entry from an update that we have not seen yet is a peer's business."""
        flow_id, origin, seq = read_cookie(cookie)
        if seq > self._replica.log.vector[origin]:
            return False
        flow = self._state.flow(flow_id)
        return flow is None or cookie_of(flow) != cookie
