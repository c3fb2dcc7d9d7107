"""What the hosts ask of the network."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from testbed.inputs.problems import Key, Problem, ScenarioError
from testbed.plan.names import Names
from testbed.scenario.schema import DEFAULT_CAPACITY_BPS, Scenario
from testbed.topology.model import Topology
from testbed.traffic.requests import Requests

_QUEUE_S = 0.05
_BURST_SHARE, _LEAST_BURST_S = 0.4, 0.02
_LONGEST_LINGER_S, _LEAST_LINGER_S = 10, 1
_SETUP_S = 0.5  # allowed before the last lifetime begins
_NO_DESTINATION = "a request to the load balancer names no destination"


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


def with_servers(topology: Topology, scenario: Scenario) -> Topology:
    if not (section := scenario.balancing):
        if (columns := scenario.traffic.columns) and columns.src and not columns.dst:
            raise ScenarioError(Problem(("traffic", "columns"), "give both src and dst, or neither"))
        return topology
    names, servers = Names(topology, 0), dict[int, int]()
    for index, server in enumerate(section.servers):
        known, switch = len(names.problems), names.switch(key := ("balancing", "servers", index), server.at)
        if len(names.problems) == known and switch in servers:
            names.refuse(key, f"{server.at} has a server already, and a switch has one host")
        elif len(names.problems) == known:
            servers[switch] = server.capacity or section.capacity
    if problems := [*names.problems, *(Problem(key, cause) for key, given, cause in _rules(scenario) if given)]:
        raise ScenarioError(*problems)
    return replace(topology, servers=tuple(servers.items()))


def _rules(scenario: Scenario) -> Iterator[tuple[Key, object, str]]:
    traffic, section = scenario.traffic, scenario.balancing
    assert section
    unused = section.capacity != DEFAULT_CAPACITY_BPS and all(server.capacity for server in section.servers)
    yield ("balancing", "capacity"), unused, "every server has a capacity of its own"
    yield ("balancing",), scenario.controllers.is_outside, "only our own controllers run the load balancer"
    yield ("emulation", "tap"), scenario.emulation.tap, "the tap follows flows between pairs, not to the load balancer"
    yield ("traffic", "carry"), traffic.carry, "a server's link is not shaped, so an overloaded one would lose nothing"
    yield ("routing", "cost"), scenario.routing.cost, "the load balancer goes by each path's fullest link"
    yield ("routing", "score"), scenario.routing.score, "the load balancer is scored by each path's fullest link"
    yield ("traffic", "pairs"), traffic.pairs != "uniform", _NO_DESTINATION
    yield ("traffic", "columns", "dst"), traffic.columns and traffic.columns.dst, _NO_DESTINATION
    yield ("traffic", "hotspot", "to"), traffic.hotspot and traffic.hotspot.destinations, _NO_DESTINATION
    for index, phase in enumerate(traffic.phases or ()):
        yield (
            ("traffic", "phases", index, "hotspot", "to"),
            phase.hotspot and phase.hotspot.destinations,
            _NO_DESTINATION,
        )
