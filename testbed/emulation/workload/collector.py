"""Matches the packets that reach the hosts with the requests that were sent."""

import asyncio
from collections import Counter
from collections.abc import Callable

from testbed.emulation.network.sockets import HostSockets
from testbed.history import Observations
from testbed.plan.plan import Plan
from testbed_controllers.routing.operations import request_of
from testbed_controllers.runtime.packets import Kind, is_addressed_to, lane_of, read_payload


class Collector:
    def __init__(self, hosts: HostSockets) -> None:
        self.hosts = hosts
        self.strays: Counter[int] = Counter()  # by lane: packets that reached the wrong host
        self._lanes: dict[int, tuple[Plan, Observations, set[int]]] = {}
        self.on_arrival: Callable[[int, float], None] = lambda flow, at: None
        self._news = asyncio.Event()

    def expect(self, lane: int, plan: Plan, observed: Observations) -> None:
        self._lanes[lane] = plan, observed, {switch for switch, _ in plan.topology.servers}

    async def wait(self, seconds: float) -> None:
        """Until some request may have been answered, or the time is up."""
        loop = asyncio.get_running_loop()
        self._news.clear()
        timer = loop.call_later(seconds, self.wake)
        loop.add_reader(self.hosts, self.collect)
        try:
            await self._news.wait()
        finally:
            timer.cancel()
            loop.remove_reader(self.hosts)

    def wake(self) -> None:
        self._news.set()

    def collect(self) -> None:
        host_on = self.hosts.host_on
        for host, at, frame, is_for_it in self.hosts.arrivals():
            self.wake()
            if (payload := read_payload(frame)) is None or payload.kind == Kind.PROBE:
                continue
            lane = 0 if 0 in self._lanes else lane_of(frame)  # an outside controller may set the DSCP
            plan, observed, servers = self._lanes[lane]
            if (request := request_of(payload.flow)) >= len(requests := plan.requests):
                continue
            refused = payload.kind == Kind.REFUSAL
            if host not in ([requests.src[request]] if refused else [requests.dst[request], *servers]):
                self.strays[lane] += 1
            elif refused:
                observed.note_refusal(payload.flow)
            # A controller may have spoilt its addresses, or a switch have failed to give it a server's.
            elif is_for_it and is_addressed_to(frame, host_on[host], plan.headers_of(payload.flow)):
                observed.note_arrival(payload.flow, at)
                self.on_arrival(payload.flow, at)
