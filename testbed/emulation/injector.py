"""Sends the requests on schedule. The load is open-loop: nothing here waits for an answer."""

import asyncio
import time

import numpy as np
from numpy.typing import NDArray

from controllers.routing.operations import MOST_TRIES, attempt_of, flow_id, request_of
from controllers.runtime.packets import Kind, Payload
from testbed.analysis.history import Observations
from testbed.emulation.collector import Collector
from testbed.emulation.frames import build_headers
from testbed.plan.plan import Plan


class Injector:
    """Each request is a packet from its source host."""

    def __init__(self, plan: Plan, lane: int, collector: Collector, observed: Observations) -> None:
        self.trying = 0  # hosts that may yet try again
        self._requests, self._config = plan.requests, plan.cluster
        self._lane, self._collector, self._observed = lane, collector, observed
        self._first_headers: dict[int, bytes] = {}
        collector.expect(lane, plan.requests, observed)

    async def prepare(self, rows: range) -> None:
        """scapy is slow, so it does its work before the clock starts."""
        for request in rows:
            self._first_headers[request] = self._headers(flow_id(request))
            if request % 500 == 0:
                await asyncio.sleep(0)

    async def play(self, due: NDArray[np.float64]) -> None:
        """Send the prepared requests, each at its moment by the monotonic clock."""
        for request, at in zip(self._first_headers, due.tolist(), strict=True):
            await asyncio.sleep(at - time.monotonic())
            self.send(request)

    def send(self, request: int) -> None:
        self._observed.sent[request] = self._try(request, 0)

    def _try(self, request: int, attempt: int) -> float:
        """Returns the moment at which it left."""
        self._observed.tries[request] += 1
        sent = self._ask(flow_id(request, attempt), self._config.void_after(time.monotonic()))
        if self._config.retry_s and attempt + 1 < MOST_TRIES:
            self.trying += 1
            asyncio.get_running_loop().call_at(sent + self._config.retry_s, self._try_again, request, attempt + 1)
        return sent

    def _try_again(self, request: int, attempt: int) -> None:
        self.trying -= 1
        if not self._observed.is_answered(request):
            self._collector.collect()
        if not self._observed.is_answered(request):
            self._try(request, attempt)

    def _ask(self, flow: int, void_after: float) -> float:
        return self._send(Kind.REQUEST, flow, void_after)

    def _send(self, kind: Kind, flow: int, void_after: float) -> float:
        request, requests = request_of(flow), self._requests
        src, dst, bps = int(requests.src[request]), int(requests.dst[request]), int(requests.bps[request])
        headers = self._headers(flow) if attempt_of(flow) else self._first_headers[request]
        payload = Payload(kind, flow, src, dst, bps, requests.lifetime_s[request], void_after)
        return self._collector.hosts.send(src, headers + payload.pack())

    def _headers(self, flow: int) -> bytes:
        request = request_of(flow)
        return build_headers(flow, int(self._requests.src[request]), int(self._requests.dst[request]), self._lane)
