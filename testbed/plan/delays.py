"""The network between the controllers, before any fault."""

from controllers.conditions import Conditions
from testbed.plan.names import Names
from testbed.scenario.schema import Scenario
from testbed.topology.model import Topology


def control_conditions(scenario: Scenario, topology: Topology, names: Names, size: int) -> Conditions:
    delay, jitter = scenario.controllers.delay, scenario.controllers.jitter
    if isinstance(delay, tuple):
        return Conditions(tuple(row[:size] for row in delay[:size]), jitter)
    return Conditions(tuple(tuple(delay * (a != b) for b in range(size)) for a in range(size)), jitter)
