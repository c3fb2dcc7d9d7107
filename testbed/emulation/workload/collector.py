"""Matches the packets that reach the hosts with the requests that were sent."""

import asyncio
from collections import Counter
from collections.abc import Callable

from testbed.emulation.network.sockets import HostSockets
from testbed.history import Observations
from testbed.plan.plan import Plan
from testbed.traffic.requests import Requests
from testbed_controllers.routing.operations import flow_id, request_of
from testbed_controllers.runtime.packets import Kind, is_addressed_to, lane_of, read_payload


class Collector:
    def __init__(self, hosts: HostSockets, outside: bool = False) -> None:
        """An `outside` controller may have changed a packet so that its host would not take it."""
        self._outside = outside
        self.hosts = hosts
        self.strays: Counter[int] = Counter()  # by lane: packets that reached the wrong host
        self._lanes: dict[int, tuple[Requests, Observations, set[int]]] = {}
        self.on_arrival: Callable[[int, float], None] = lambda flow, at: None
        self._news = asyncio.Event()

    def expect(self, lane: int, plan: Plan, observed: Observations) -> None:
        self._lanes[lane] = plan.requests, observed, {switch for switch, _ in plan.topology.servers}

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
            requests, observed, servers = self._lanes[lane]
            if (request := request_of(payload.flow)) >= len(requests):
                continue
            refused = payload.kind == Kind.REFUSAL
            if servers and not refused:  # any will do, but it takes only a packet that a switch has readdressed to it
                expected = host in servers and is_for_it and is_addressed_to(frame, host_on[host], payload.flow)
            else:
                expected = host == (requests.src if refused else requests.dst)[request]
            if not expected:
                self.strays[lane] += 1
            elif refused:
                observed.note_refusal(payload.flow)
            elif not self._outside or (is_for_it and is_addressed_to(frame, host_on[host], flow_id(request))):
                observed.note_arrival(payload.flow, at)
                self.on_arrival(payload.flow, at)
