"""When a scenario's flows send packets, and what a link can hold."""

import math
from typing import NamedTuple

import numpy as np

from testbed.scenario.schema import Scenario
from testbed.traffic.requests import Requests

_QUEUE_S = 0.05
_BURST_SHARE, _LEAST_BURST_S = 0.4, 0.02
_LONGEST_LINGER_S, _LEAST_LINGER_S = 10, 1
_SETUP_S = 0.5  # allowed before the last lifetime begins


class Buffer(NamedTuple):
    """Of each direction of a link, in seconds at its capacity."""

    queue_s: float
    burst_s: float  # what a link that has been idle may send at once. It makes up for the machine's short stalls.


class Carrying(NamedTuple):
    since_s: float  # the end of the warm-up
    until_s: float  # when the last flows stop


def buffer_of(scenario: Scenario) -> Buffer:
    queue_s = scenario.topology.queue or _QUEUE_S
    return Buffer(queue_s, max(_LEAST_BURST_S, _BURST_SHARE * queue_s))


def carrying_of(scenario: Scenario, requests: Requests) -> Carrying | None:
    if not scenario.traffic.carry:
        return None
    last_s, ends_s = float(requests.at_s[-1]), requests.at_s + requests.lifetime_s + _SETUP_S
    # Flows with no lifetime have no end of their own, and a long time in one frozen state would outweigh the run.
    endless_s = max(last_s + _LEAST_LINGER_S, _LONGEST_LINGER_S)
    usual_s = min(last_s + _LONGEST_LINGER_S, float(np.where(ends_s < math.inf, ends_s, endless_s).max()))
    until_s = last_s + scenario.traffic.linger if scenario.traffic.linger else usual_s
    return Carrying(float(requests.at_s[requests.warmup]), until_s)
