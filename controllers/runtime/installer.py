"""Puts paths on the switches and takes them off again."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from controllers.routing.graph import Graph
from controllers.routing.operations import Flow
from controllers.runtime import entries
from controllers.runtime.openflow import Connection

# A flow can be evicted while its first packet is on its way. Its entries stay this long for that packet.
GRACE_S = 0.25


@dataclass(slots=True)
class _Setup:
    waiting: set[int]
    done: Callable[[str | None], None]
    error: str | None = None


class Installer:
    def __init__(self, graph: Graph, switches: Mapping[int, Connection]) -> None:
        self._graph = graph
        self._switches = switches
        self._loop = asyncio.get_running_loop()
        self._setups: dict[int, _Setup] = {}
        self._xid = 0
        self._removals = 0

    @property
    def idle(self) -> bool:
        return not self._setups and not self._removals

    def install(self, flow: Flow, done: Callable[[str | None], None]) -> None:
        """Call `done` once every switch on the path has answered its barrier, with an error if there was one."""
        hops = self._graph.hops(flow.path)
        self._xid = xid = self._xid % 0x7FFFFFFF + 1
        self._setups[xid] = _Setup({switch for switch, _ in hops}, done)
        barrier = entries.barrier(xid)
        for switch, port in hops:
            self._switches[switch].send(entries.add_entry(flow, port, xid) + barrier)

    def remove(self, flow: Flow) -> None:
        self._removals += 1
        self._loop.call_later(GRACE_S, self._delete, flow)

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

    def _delete(self, flow: Flow) -> None:
        self._removals -= 1
        message = entries.delete_entry(flow)
        for switch in self._graph.switches_on(flow.path):
            self._switches[switch].send(message)
