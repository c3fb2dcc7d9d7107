"""Sends the requests on schedule. The load is open-loop: nothing here waits for an answer."""

import asyncio
import math

from controllers.routing.operations import flow_id
from controllers.runtime.packets import Kind, Payload
from testbed.analysis.history import Observations
from testbed.emulation.frames import build_headers
from testbed.emulation.hosts import HostSockets
from testbed.traffic.requests import Requests


class Injector:
    def __init__(self, requests: Requests, hosts: HostSockets, observed: Observations) -> None:
        self.sent = 0
        self._requests, self._hosts, self._observed = requests, hosts, observed
        # scapy is slow, so it does its work before the clock starts.
        ends = zip(requests.src.tolist(), requests.dst.tolist(), strict=True)
        self._headers = [build_headers(flow_id(request), src, dst) for request, (src, dst) in enumerate(ends)]

    async def play(self, start: float) -> None:
        loop, requests = asyncio.get_running_loop(), self._requests
        for request, headers in enumerate(self._headers):
            src, dst, bps = (int(column[request]) for column in (requests.src, requests.dst, requests.bps))
            payload = Payload(Kind.REQUEST, flow_id(request), src, dst, bps, requests.lifetime_s[request], math.inf)
            frame = headers + payload.pack()
            await asyncio.sleep(start + requests.at_s[request] - loop.time())
            self._observed.sent[request] = self._hosts.send(src, frame)
            self.sent += 1
