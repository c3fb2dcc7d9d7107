"""What the hosts ask of the network.

A workload has a part in each layer, under its name: its traffic here and in `emulation.session`, its figures and checks
in `scoring.workloads`, and its section of the report in `report.workloads`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from msgspec import structs

from testbed.inputs.problems import Key, Problem, ScenarioError
from testbed.plan.names import Names
from testbed.scenario.schema import DEFAULT_CAPACITY_BPS, BalancingSection, Scenario
from testbed.topology.model import Topology, switch_name
from testbed.traffic.generate import hotspots_of
from testbed.traffic.requests import Requests
from testbed_controllers.routing.config import ClusterConfig

_QUEUE_S = 0.05
_BURST_SHARE, _LEAST_BURST_S = 0.4, 0.02
_LONGEST_LINGER_S, _LEAST_LINGER_S = 10, 1
_SETUP_S = 0.5  # allowed before the last lifetime begins
_NO_DESTINATION = "a request to the load balancer names no destination"


class Workload:
    """Routing: each request asks for a path between two hosts, and sends one packet. Other workloads build on it."""

    name = "routing"
    shapes_links = False  # to their capacities, under emulation
    why_alone = ""  # its arms cannot share a fabric
    capacities = "topology.capacity"  # what to raise, if requests do not fit

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def placed_in(self, topology: Topology) -> Topology:
        """It refuses what cannot go with it."""
        if (columns := self._scenario.traffic.columns) and columns.src and not columns.dst:
            raise ScenarioError(Problem(("traffic", "columns"), "give both src and dst, or neither"))
        return topology

    def until_s(self, requests: Requests) -> float:
        """When its traffic ends."""
        return float(requests.at_s[-1])

    def configure(self, config: ClusterConfig) -> ClusterConfig:
        return config

    def destination(self, dst: int) -> str | None:
        """As the northbound API takes it."""
        return switch_name(dst)


class Carrying(Workload):
    """Each flow sends packets at its reserved rate, for as long as it lives."""

    name, shapes_links, why_alone = "carrying", True, "their flows' traffic would share the links"

    def until_s(self, requests: Requests) -> float:
        last_s, ends_s = super().until_s(requests), requests.at_s + requests.lifetime_s + _SETUP_S
        if linger_s := self._scenario.traffic.linger:
            return last_s + linger_s
        # Flows with no lifetime have no end of their own, and a long time in one frozen state would outweigh the run.
        endless_s = max(last_s + _LEAST_LINGER_S, _LONGEST_LINGER_S)
        return min(last_s + _LONGEST_LINGER_S, float(np.where(ends_s < math.inf, ends_s, endless_s).max()))

    def configure(self, config: ClusterConfig) -> ClusterConfig:
        return structs.replace(config, carrying=True)


class Balancing(Workload):
    """Each request asks for any one of the servers."""

    name, capacities = "balancing", "topology.capacity or the servers'"

    def __init__(self, scenario: Scenario, section: BalancingSection) -> None:
        super().__init__(scenario)
        self._section = section

    def placed_in(self, topology: Topology) -> Topology:
        names, servers = Names(topology, 0), dict[int, int]()
        for index, server in enumerate(self._section.servers):
            known, switch = len(names.problems), names.switch(key := ("balancing", "servers", index), server.at)
            if len(names.problems) == known and switch in servers:
                names.refuse(key, f"{server.at} has a server already, and a switch has one host")
            elif len(names.problems) == known:
                servers[switch] = server.capacity or self._section.capacity
        rules = _not_for_balancing(self._scenario, self._section)
        if problems := [*names.problems, *(Problem(key, cause) for key, given, cause in rules if given)]:
            raise ScenarioError(*problems)
        return replace(topology, servers=tuple(servers.items()))

    def configure(self, config: ClusterConfig) -> ClusterConfig:
        return structs.replace(config, cautious=self._section.policy == "cautious", poll_s=self._section.poll)

    def destination(self, dst: int) -> None:
        return None


def workload_of(scenario: Scenario) -> Workload:
    if scenario.balancing:
        return Balancing(scenario, scenario.balancing)
    return Carrying(scenario) if scenario.traffic.carry else Workload(scenario)


def _not_for_balancing(scenario: Scenario, section: BalancingSection) -> Iterator[tuple[Key, object, str]]:
    traffic = scenario.traffic
    unused = section.capacity != DEFAULT_CAPACITY_BPS and all(server.capacity for server in section.servers)
    yield ("balancing", "capacity"), unused, "every server has a capacity of its own"
    yield ("balancing",), scenario.controllers.is_outside, "only our own controllers run the load balancer"
    yield ("emulation", "tap"), scenario.emulation.tap, "the tap follows flows between pairs, not to the load balancer"
    yield ("traffic", "carry"), traffic.carry, "a server's link is not shaped, so an overloaded one would lose nothing"
    yield ("routing", "cost"), scenario.routing.cost, "the load balancer goes by each path's fullest link"
    yield ("routing", "score"), scenario.routing.score, "the load balancer is scored by each path's fullest link"
    yield ("traffic", "pairs"), traffic.pairs != "uniform", _NO_DESTINATION
    yield ("traffic", "columns", "dst"), traffic.columns and traffic.columns.dst, _NO_DESTINATION
    for key, hotspot in hotspots_of(traffic).items():
        yield (*key, "to"), hotspot.destinations, _NO_DESTINATION


class Buffer(NamedTuple):
    """Of each direction of a link, in seconds at its capacity."""

    queue_s: float
    burst_s: float  # what a link that has been idle may send at once. It makes up for the machine's short stalls.


def buffer_of(scenario: Scenario) -> Buffer:
    queue_s = scenario.topology.queue or _QUEUE_S
    return Buffer(queue_s, max(_LEAST_BURST_S, _BURST_SHARE * queue_s))
