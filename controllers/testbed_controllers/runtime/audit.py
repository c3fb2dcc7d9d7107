"""Reconciles the switches' tables with the controller's view, once something has gone wrong."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Callable, Mapping

from testbed_controllers.routing.controller import Controller
from testbed_controllers.routing.operations import Flow
from testbed_controllers.runtime import clock, entries
from testbed_controllers.runtime.cookies import cookie_of, read_cookie
from testbed_controllers.runtime.openflow import Connection
from testbed_controllers.runtime.removals import Removals

_PERIOD_S = 0.5
_PAUSE_S = 0.001  # between slices of the work, for requests
_SLICE = 50


class Audit:
    """Each controller audits the switches that it serves, again and again: that covers every race at once.

    A difference is mended when two passes in a row show it, as one may be an install on its way.
    """

    def __init__(
        self,
        controller: Controller,
        switches: Mapping[int, Connection],
        removals: Removals,
        table: int,
        repaired: Callable[[int, int, int], None],
    ) -> None:
        self._controller, self._switches, self._table, self._repaired = controller, switches, table, repaired
        self._removals = removals
        self._running = False
        self._wake = asyncio.Event()
        self._suspects: dict[int, set[int]] = {}
        self._emptied: set[int] = set()
        self._clean_at: list[int] | None = None  # our vector during the last pass that found nothing

    @property
    def idle(self) -> bool:
        return not self._running or self._clean_at == self._controller.replica.log.vector

    def begin(self, emptied: int | None = None) -> None:
        """`emptied` is a switch that has reconnected, and perhaps lost its table."""
        if not self._running:
            self._running = True
            clock.spawn(self._keep_auditing())
        if emptied is not None:
            self._emptied.add(emptied)
            self._clean_at = None
            self._wake.set()

    async def _keep_auditing(self) -> None:
        while True:
            self._wake.clear()
            self._removals.allow_waiting(False)  # or they would look like leftovers
            vector = list(self._controller.replica.log.vector)
            ours = list(filter(self._controller.ownership.is_ours, range(self._controller.state.graph.switches)))
            wanted = await self._wanted()
            audits = (self._audit(switch, wanted[switch]) for switch in ours)
            # One at a time leaves room for requests, but over long channels a pass would take seconds.
            clean = await asyncio.gather(*audits) if self._controller.config.channel_s else [await a for a in audits]
            self._clean_at = vector if all(clean) and not self._wake.is_set() else None
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._wake.wait(), _PERIOD_S)

    async def _wanted(self) -> dict[int, dict[int, tuple[Flow, int]]]:
        """By switch and cookie."""
        wanted: dict[int, dict[int, tuple[Flow, int]]] = defaultdict(dict)
        for index, flow in enumerate(list(self._controller.state.flows)):
            cookie = cookie_of(flow)
            for switch, port in self._controller.state.graph.hops(flow.path):
                wanted[switch][cookie] = flow, port
            if index % _SLICE == 0:
                await asyncio.sleep(_PAUSE_S)
        return wanted

    async def _audit(self, switch: int, wanted: dict[int, tuple[Flow, int]]) -> bool:
        connection = self._switches.get(switch)
        replies = await connection.dump_flows(self._table) if connection else None
        if connection is None or replies is None:
            return False
        state, found = self._controller.state, {cookie for reply in replies for cookie in entries.cookies_in(reply)}
        missing = {cookie for cookie in wanted.keys() - found if state.flow(wanted[cookie][0].id) == wanted[cookie][0]}
        extra = set(filter(self._is_leftover, found - wanted.keys()))
        suspects = self._suspects.get(switch, set()) | (missing if switch in self._emptied else set())
        self._emptied.discard(switch)
        self._suspects[switch] = (missing | extra) - suspects
        for cookie in extra & suspects:
            connection.send(entries.delete_entry(cookie, self._table))
        for flow, port in map(wanted.__getitem__, missing & suspects):
            connection.send(entries.add_entry(state.graph, flow, port, 0, self._table))
        if (missing | extra) & suspects:
            await connection.dump_flows(self._table)  # as a barrier
            self._repaired(switch, len(missing & suspects), len(extra & suspects))
        return not missing and not extra

    def _is_leftover(self, cookie: int) -> bool:
        """An entry from an update that we have not seen yet is a peer's business."""
        flow_id, origin, seq = read_cookie(cookie)
        if origin < 0 or seq > self._controller.replica.log.vector[origin]:
            return False
        flow = self._controller.state.flow(flow_id)
        return flow is None or cookie_of(flow) != cookie
