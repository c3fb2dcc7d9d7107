"""Sends the requests as calls to the controllers' northbound API."""

import asyncio
import contextlib
import math
import time

import aiohttp

from testbed.emulation.workload.injector import Injector
from testbed.topology.model import switch_name
from testbed.traffic.requests import Patience
from testbed_controllers.routing.operations import attempt_of, request_of
from testbed_controllers.runtime import event_loop
from testbed_controllers.runtime.layout import api_port
from testbed_controllers.runtime.packets import Kind


class Caller(Injector):
    """Requests are dealt in turn, and a retry goes to the next controller.

    When a call succeeds, the source host sends the flow's first packet, whose arrival ends the setup.
    """

    async def prepare(self, rows: range) -> None:
        await super().prepare(rows)
        self._http = aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0))
        self._patience = Patience(self._plan.retry_s or 0)
        self._calls: dict[int, asyncio.Task[None]] = {}  # by flow, until it has ended and its packet has had its time
        self._probing: set[int] = set()
        for controller in range(self._plan.size):  # opens the connections
            await self._probe(controller)

    def _ask(self, flow: int) -> float:
        self._calls[flow] = event_loop.spawn(self._call(flow))
        self._calls[flow].add_done_callback(lambda _: self._calls.pop(flow))
        return time.monotonic()

    def _keeps_waiting(self, flow: int) -> bool:
        if flow not in self._calls:
            return False
        waits = self._patience.lasts(controller := self._callee(flow), time.monotonic())
        if controller not in self._probing:
            self._probing.add(controller)
            event_loop.spawn(self._probe(controller))
        if not waits:
            self._calls[flow].cancel()
        return waits

    def _callee(self, flow: int) -> int:
        return (request_of(flow) + attempt_of(flow)) % self._plan.size

    def _url(self, controller: int, route: str) -> str:
        return f"http://127.0.0.1:{api_port(controller, self._lane)}/{route}"

    async def _probe(self, controller: int) -> None:
        with contextlib.suppress(aiohttp.ClientError, TimeoutError):
            async with self._http.get(self._url(controller, "ready")) as response:
                if response.ok:
                    self._patience.renew(controller)
                await response.read()
        self._probing.discard(controller)

    async def _call(self, flow: int) -> None:
        request, requests = request_of(flow), self._requests
        lifetime_s = float(requests.lifetime_s[request])
        body = {
            "src": switch_name(requests.src[request]),
            "dst": self._plan.workload.destination(requests.dst[request]),
            "bandwidth_mbps": requests.bps[request] / 1e6,
            "lifetime_s": lifetime_s if lifetime_s < math.inf else None,
            "injected": {"request": request, "attempt": attempt_of(flow)},
        }
        # A call that fails is a request that goes unanswered: it is tried again, or counted as lost.
        with contextlib.suppress(aiohttp.ClientError, TimeoutError):
            async with self._http.post(self._url(self._callee(flow), "flows"), json=body) as response:
                if response.status == 201:
                    self._send(Kind.DATA, flow)
                    self._patience.renew(self._callee(flow))
                elif response.status == 409:
                    self._observed.note_refusal(flow)
                    self._collector.wake()
                await response.read()
            if response.status == 201:
                await asyncio.sleep((self._plan.retry_s or 0) / 2 + self._plan.transit_s / 2)
