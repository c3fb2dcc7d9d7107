"""Sends the requests as calls to the controllers' northbound API."""

import contextlib
import math
import time

import aiohttp

from controllers.routing.operations import attempt_of, request_of
from controllers.runtime import clock
from controllers.runtime.layout import api_port
from controllers.runtime.packets import Kind
from testbed.emulation.injector import Injector
from testbed.topology.model import switch_name


class Caller(Injector):
    """Requests are dealt in turn, and a retry goes to the next controller.

    When a call succeeds, the source host sends the flow's first packet, whose arrival ends the setup.
    """

    async def prepare(self, rows: range) -> None:
        await super().prepare(rows)
        self._http = aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0))
        for controller in range(self._config.consistency.size):  # opens the connections
            async with self._http.get(f"http://127.0.0.1:{api_port(controller, self._lane)}/conflicts") as response:
                await response.read()

    def _ask(self, flow: int, void_after: float) -> float:
        clock.spawn(self._call(flow, void_after))
        return time.monotonic()

    async def _call(self, flow: int, void_after: float) -> None:
        request, requests = request_of(flow), self._requests
        lifetime_s = float(requests.lifetime_s[request])
        body = {
            "src": switch_name(requests.src[request]),
            "dst": switch_name(requests.dst[request]),
            "bandwidth_mbps": requests.bps[request] / 1e6,
            "lifetime_s": lifetime_s if lifetime_s < math.inf else None,
            "injected": {
                "request": request,
                "attempt": attempt_of(flow),
                "void_after": void_after if void_after < math.inf else None,
            },
        }
        port = api_port((request + attempt_of(flow)) % self._config.consistency.size, self._lane)
        # A call that fails is a request that goes unanswered: it is tried again, or counted as lost.
        with contextlib.suppress(aiohttp.ClientError, TimeoutError):
            async with self._http.post(f"http://127.0.0.1:{port}/flows", json=body) as response:
                if response.status == 201:
                    self._send(Kind.DATA, flow, void_after)
                elif response.status == 409:
                    self._observed.note_refusal(flow)
                    self._collector.wake()
                await response.read()
