"""Finds the load balancer's servers, and refuses what cannot go with it."""

from collections.abc import Iterator
from dataclasses import replace

from testbed.inputs.problems import Key, Problem, ScenarioError
from testbed.plan.names import Names
from testbed.scenario.balancing import DEFAULT_CAPACITY_BPS
from testbed.scenario.schema import Scenario
from testbed.topology.model import Topology

_NO_DESTINATION = "a request to the load balancer names no destination"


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
