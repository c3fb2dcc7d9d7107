"""Matches the packets that reach the hosts with the requests that were sent."""

import time

import numpy as np

from controllers.routing.operations import request_of
from controllers.runtime.packets import Kind, read_payload
from testbed.analysis.history import Observations
from testbed.emulation.hosts import HostSockets
from testbed.traffic.requests import Requests


class Collector:
    def __init__(self, requests: Requests, hosts: HostSockets, observed: Observations) -> None:
        self.answered = 0
        self.strays = 0
        self.last_answer = time.monotonic()
        self._requests, self._hosts, self._observed = requests, hosts, observed

    def collect(self) -> None:
        observed = self._observed
        for host, at, frame in self._hosts.arrivals():
            payload = read_payload(frame)
            if payload is None or (request := request_of(payload.flow)) >= len(self._requests):
                continue
            refused = payload.kind == Kind.REFUSAL
            if host != (self._requests.src if refused else self._requests.dst)[request]:
                self.strays += 1
                continue
            self.answered += not (observed.copies[request] or observed.refused[request])
            self.last_answer = at
            if refused:
                observed.refused[request] = True
            else:
                observed.copies[request] += 1
                observed.arrived[request] = np.fmin(observed.arrived[request], at)
