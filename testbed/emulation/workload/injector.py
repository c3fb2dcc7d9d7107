"""Sends the requests on schedule. The load is open-loop: nothing here waits for an answer."""

import asyncio
import time
from functools import partial

import numpy as np
from numpy.typing import NDArray

from testbed.emulation.workload.collector import Collector
from testbed.emulation.workload.frames import build_headers
from testbed.history import Observations
from testbed.plan.plan import Plan
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import MOST_TRIES, flow_id, request_of
from testbed_controllers.runtime.event_loop import DelayLine
from testbed_controllers.runtime.packets import Kind, Payload, as_try


class Injector:
    """Each request is a packet from its source host."""

    def __init__(self, plan: Plan, lane: int, collector: Collector, observed: Observations) -> None:
        self.trying: set[int] = set()  # requests that are overdue, and may yet be tried again
        self._plan, self._requests = plan, plan.requests
        self._lane, self._collector, self._observed = lane, collector, observed
        self._first_headers: dict[int, bytes] = {}
        self._timers = DelayLine()
        collector.expect(lane, plan, observed)

    async def prepare(self, rows: range) -> None:
        """scapy is slow, so it does its work before the clock starts."""
        host_on = Graph(self._plan.topology.wiring()).host_on  # of the arms on a fabric, only some may have servers
        for request in rows:
            ends = host_on[self._requests.src[request]], host_on[self._requests.dst[request]]
            self._first_headers[request] = build_headers(flow_id(request), *ends, self._lane)
            if request % 500 == 0:
                await asyncio.sleep(0)

    async def play(self, due: NDArray[np.float64]) -> None:
        """Send the prepared requests, each at its moment by the monotonic clock."""
        for request, at in zip(self._first_headers, due.tolist(), strict=True):
            await asyncio.sleep(at - time.monotonic())
            self.send(request)

    def send(self, request: int) -> None:
        self._observed.sent[request] = self._try(flow_id(request))
        self._look_later(flow_id(request), 1)

    def _try(self, flow: int) -> float:
        """Returns the moment at which it left."""
        self._observed.tries[request_of(flow)] += 1
        return self._ask(flow)

    def _look_later(self, flow: int, turn: int) -> None:
        if self._plan.retry_s:
            self._timers.put(time.monotonic() + self._plan.retry_s, partial(self._look_again, flow, turn))

    def _look_again(self, flow: int, turn: int) -> None:
        if not self._observed.is_answered(request := request_of(flow)):
            self._collector.collect()
        if turn == MOST_TRIES or self._observed.is_answered(request):
            self.trying.discard(request)
            return
        self.trying.add(request)
        if not self._keeps_waiting(flow):
            self._try(flow := flow + 1)
        self._look_later(flow, turn + 1)

    def _keeps_waiting(self, flow: int) -> bool:
        """A host cannot tell a slow controller from a lost packet."""
        return False

    def _ask(self, flow: int) -> float:
        return self._send(Kind.REQUEST, flow)

    def _send(self, kind: Kind, flow: int) -> float:
        request, requests = request_of(flow), self._requests
        src, dst, bps = int(requests.src[request]), int(requests.dst[request]), int(requests.bps[request])
        payload = Payload(kind, flow, src, dst, bps, requests.lifetime_s[request])
        headers = as_try(self._first_headers[request], self._plan.headers_of(flow))
        return self._collector.hosts.send(src, headers + payload.pack())
