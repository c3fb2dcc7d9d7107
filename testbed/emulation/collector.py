"""Matches the packets that reach the hosts with the requests that were sent."""

from controllers.routing.operations import request_of
from controllers.runtime.packets import Kind, read_payload
from testbed.analysis.history import Observations
from testbed.emulation.hosts import HostSockets
from testbed.traffic.requests import Requests


class Collector:
    def __init__(self, requests: Requests, hosts: HostSockets, observed: Observations) -> None:
        self.strays = 0
        self._requests, self._hosts, self._observed = requests, hosts, observed

    def collect(self) -> None:
        for host, at, frame in self._hosts.arrivals():
            payload = read_payload(frame)
            if payload is None or (request := request_of(payload.flow)) >= len(self._requests):
                continue
            refused = payload.kind == Kind.REFUSAL
            if host != (self._requests.src if refused else self._requests.dst)[request]:
                self.strays += 1
            elif refused:
                self._observed.note_refusal(payload.flow)
            else:
                self._observed.note_arrival(payload.flow, at)
