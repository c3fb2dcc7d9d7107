"""Puts paths on the switches and takes them off again."""

import asyncio
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from testbed_controllers.consistency.clock import ClusterClock
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import Flow
from testbed_controllers.routing.ordering import Hops
from testbed_controllers.runtime import entries
from testbed_controllers.runtime.cookies import cookie_of
from testbed_controllers.runtime.openflow import Connection
from testbed_controllers.runtime.removals import GRACE_S, Removals

DISCONNECTED = "a switch on the path is not connected"


@dataclass(slots=True)
class _Setup:
    waiting: set[int]
    done: Callable[[str | None], None]
    error: str | None = None


class Installer:
    def __init__(
        self, graph: Graph, switches: Mapping[int, Connection], transit_s: float, table: int, clock: ClusterClock
    ) -> None:
        self._table, self._clock = table, clock
        self._grace_s = GRACE_S + transit_s
        self._graph = graph
        self._switches = switches
        self._loop = asyncio.get_running_loop()
        self._setups: dict[int, _Setup] = {}
        self._xid = 0
        self._in_grace = 0  # flows that have ended, but are too young to remove
        self._installed_late: dict[int, float] = {}  # by cookie. Their grace counts from this moment.
        self.removals = Removals(self.send)

    @property
    def idle(self) -> bool:
        return not self._setups and not self._in_grace and self.removals.idle

    def send(self, switch: int, message: bytes) -> None:
        if connection := self._switches.get(switch):
            connection.send(message)

    def install(self, flow: Flow, stages: list[Hops], done: Callable[[str | None], None]) -> None:
        """Call `done` once every switch on the path has answered its barrier, with an error if there was one."""

        def go_on(error: str | None) -> None:
            done(error) if error else self.install(flow, later, done)

        if GRACE_S / 2 < self.age_s(flow) < math.inf:
            self._installed_late[cookie_of(flow)] = self._loop.time()
        hops, *later = stages
        xid, setup = self._begin({switch for switch, _ in hops}, go_on if later else done)
        barrier = entries.barrier(xid)
        by_port = entries.add_entries(self._graph, flow, [port for _, port in hops], xid, self._table)
        # All are packed before the first leaves, so that they reach a daemon back to back.
        messages = [(switch, by_port[port] + barrier + self.removals.take(switch)) for switch, port in hops]
        for switch, message in messages:
            self.send(switch, message)
        for switch in setup.waiting - self._switches.keys():
            self.disconnected(switch)

    def confirm_all(self, done: Callable[[str | None], None]) -> None:
        """Call `done` once every switch has carried out all that it was sent. Some must be connected."""
        xid, setup = self._begin(set(self._switches), done)
        for switch in setup.waiting:
            self.send(switch, entries.barrier(xid))

    def remove(self, flow: Flow, reason: str) -> None:
        """Only the routine ends of a flow may wait. A path that could not be set up has no packet to spare."""
        self._in_grace += 1
        send = self.removals.put if reason in ("evicted", "expired") else self.send
        installed_at = self._installed_late.pop(cookie_of(flow), -math.inf)
        wait_s = self._grace_s - max(0.0, min(self.age_s(flow), self._loop.time() - installed_at))
        if reason == "drained":  # packets may still be queued along it
            wait_s = self._grace_s
        if wait_s > 0 and reason != "setup_failed":
            self._loop.call_later(wait_s, self._delete, flow, send)
        else:
            self._delete(flow, send)

    def age_s(self, flow: Flow) -> float:
        return self._clock.read(self._loop.time()) - flow.at

    def barrier_answered(self, switch: int, xid: int) -> None:
        setup = self._setups.get(xid)
        if setup is not None:
            setup.waiting.discard(switch)
            if not setup.waiting:
                del self._setups[xid]
                setup.done(setup.error)

    def refused(self, xid: int, error: str) -> bool:
        """Note an OFPT_ERROR. False if it belongs to no setup."""
        if xid in self._setups:
            self._setups[xid].error = error
        return xid in self._setups

    def disconnected(self, switch: int) -> None:
        for xid in [xid for xid, setup in self._setups.items() if switch in setup.waiting]:
            self.refused(xid, DISCONNECTED)
            self.barrier_answered(switch, xid)

    def _begin(self, switches: set[int], done: Callable[[str | None], None]) -> tuple[int, _Setup]:
        self._xid = self._xid % 0x7FFFFFFF + 1
        self._setups[self._xid] = setup = _Setup(switches, done)
        return self._xid, setup

    def _delete(self, flow: Flow, send: Callable[[int, bytes], None]) -> None:
        self._in_grace -= 1
        message = entries.delete_entry(cookie_of(flow), self._table)
        for switch in self._graph.switches_on(flow.path):
            send(switch, message)
